/// <reference types="node" preserve="true" />
export type { RangeOptions } from "./answer.js";
export { rangeResponse } from "./range-response.js";
export { sendRange } from "./send-range.js";
export { serveDirectory } from "./serve-directory.js";
export type { ServeOptions } from "./serve-directory.js";
