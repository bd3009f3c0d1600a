/// <reference types="node" preserve="true" />
export { FormatError, IntegrityError, SecurityError, StreamError } from "./common/errors.js";

export type { ReadStreamOptions, WriteStreamOptions } from "./storage/adapters.js";
export { FileStream } from "./storage/file-stream.js";
export type { OpenFlags } from "./storage/flags.js";
export { MemoryStream } from "./storage/memory-stream.js";
export { RandomAccessStream, SeekOrigin } from "./storage/random-access-stream.js";
export { HttpStream } from "./storage/remote/http-stream.js";
export type { HttpStreamOptions } from "./storage/remote/range-client.js";

export { EncryptionFormat } from "./formats/format.js";
export type { CipherOptions } from "./formats/settings.js";

export { AesStream } from "./cipher/aes-stream.js";
export { decrypt, encrypt, generateKey } from "./cipher/buffers.js";
export { EncryptionMode, ProviderType } from "./cipher/modes.js";
export type { OpenOptions } from "./cipher/open.js";
export { createDecryptStream, createEncryptStream } from "./cipher/transforms.js";
export type { JobOptions } from "./cipher/transforms.js";

export { decryptDirectory, encryptDirectory } from "./files/directories.js";
export type { DirectoryOptions, DirectoryReport } from "./files/directories.js";
export { inspectFile } from "./files/inspect.js";
export type { FileInfo } from "./files/inspect.js";
export { convertFile, decryptFile, encryptFile } from "./files/jobs.js";
export type { ConvertOptions, DecryptFileOptions, FileOptions } from "./files/jobs.js";
export { rekeyFile } from "./files/rekey.js";
export type { RekeyOptions } from "./files/rekey.js";
export { parseKey, readKeyFile, readPasswordFile } from "./files/secrets.js";
export { salvageFile, verifyFile } from "./files/verify.js";
export type { DamageReport, VerifyOptions } from "./files/verify.js";

export { AesGcmDecryptionStream } from "./compat/gcm/decryption-stream.js";
export { AesGcmEncryptionStream } from "./compat/gcm/encryption-stream.js";
export type { AesGcmEncryptionOptions } from "./compat/gcm/encryption-stream.js";
export type { AesGcmDecryptionOptions } from "./compat/gcm/frame-reader.js";
export { concat, createKey, uint8ArrayToDecimal } from "./compat/gcm/helpers.js";
export { MyAES } from "./compat/myaes.js";
export { SalmonStream } from "./compat/salmon-stream.js";
