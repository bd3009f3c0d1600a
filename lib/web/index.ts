export { openSealed } from "./open-sealed.js";
export type { OpenSealedOptions } from "./open-sealed.js";
export type { SealedFile } from "./sealed-file.js";
export { sealedResponse } from "./sealed-response.js";
export type { SealedResponseOptions } from "./sealed-response.js";
