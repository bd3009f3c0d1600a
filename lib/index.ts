/// <reference types="node" preserve="true" />
export { FormatError, IntegrityError, SecurityError, StreamError } from "./common/errors.js";

export type { ReadStreamOptions } from "./streams/adapters/readable.js";
export type { WriteStreamOptions } from "./streams/adapters/writable.js";
export { FileStream } from "./streams/file-stream.js";
export type { OpenFlags } from "./store/flags.js";
export { MemoryStream } from "./streams/memory-stream.js";
export { RandomAccessStream, SeekOrigin } from "./streams/random-access-stream.js";
export { HttpStream } from "./streams/http-stream.js";
export type { HttpStreamOptions } from "./store/http/range-client.js";

export { EncryptionFormat } from "./formats/format.js";
export type { CipherOptions } from "./formats/settings.js";

export { AesStream } from "./streams/aes-stream.js";
export { decrypt, encrypt, generateKey } from "./streams/in-memory.js";
export { EncryptionMode, ProviderType } from "./streams/salmon/enums.js";
export type { OpenOptions } from "./streams/open-options.js";
export { createDecryptStream, createEncryptStream } from "./streams/transforms.js";
export type { JobOptions } from "./streams/transforms.js";

export { encryptedView } from "./view/node.js";
export type { EncryptedView, EncryptedViewOptions } from "./view/node.js";

export { convertDirectory } from "./jobs/convert/convert-directory.js";
export type { ConvertDirectoryOptions } from "./jobs/convert/convert-directory.js";
export { decryptDirectory, encryptDirectory } from "./jobs/folders/directories.js";
export type { DirectoryOptions, DirectoryReport } from "./jobs/folders/directories.js";
export { exportFileKey } from "./jobs/export-file-key.js";
export { inspectFile } from "./jobs/inspect.js";
export type { FileInfo } from "./jobs/inspect.js";
export { convertFile, decryptFile, encryptFile } from "./jobs/transfer.js";
export type { ConvertOptions, DecryptFileOptions, FileOptions } from "./jobs/transfer.js";
export { rekeyDirectory, rekeyFile } from "./jobs/rekey.js";
export type { RekeyDirectoryOptions, RekeyOptions } from "./jobs/rekey.js";
export { parseKey, readKeyFile, readPasswordFile } from "./keys/key-files.js";
export { passwordKey } from "./keys/password-key.js";
export type { PasswordKeyOptions } from "./keys/password-key.js";
export type { Key } from "./keys/secret.js";
export { serviceKey } from "./keys/service.js";
export type { ServiceKeyOptions } from "./keys/service.js";
export { salvageFile, verifyFile } from "./jobs/verify.js";
export type { DamageReport, VerifyOptions } from "./jobs/verify.js";

export { AesGcmDecryptionStream } from "./compat/gcm/decryption-stream.js";
export { AesGcmEncryptionStream } from "./compat/gcm/encryption-stream.js";
export type { AesGcmEncryptionOptions } from "./compat/gcm/encryption-stream.js";
export type { AesGcmDecryptionOptions } from "./compat/gcm/frame-reader.js";
export { concat, createKey, uint8ArrayToDecimal } from "./compat/gcm/helpers.js";
export { MyAES } from "./compat/myaes.js";
export { SalmonStream } from "./compat/salmon-stream.js";
