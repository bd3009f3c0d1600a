export { encryptedView } from "./encrypted-view.js";
export type { EncryptedView, EncryptedViewOptions } from "./encrypted-view.js";
export { generateKey, parseKey } from "./keys.js";
export { openSealed } from "./open-sealed.js";
export type { OpenSealedOptions, SealedFile } from "./open-sealed.js";
export type { DecryptOptions, EncryptOptions } from "./options.js";
export { sealedResponse } from "./sealed-response.js";
export type { SealedResponseOptions } from "./sealed-response.js";
export { createDecryptStream, createEncryptStream } from "./transforms.js";
