import type * as node from "node:stream/web";
import type { WebBytes } from "./returned-bytes.js";

// Under TypeScript's DOM library the global stream types differ from Node's, though there is only
// one class of each. These fit both.

export type WebReadable = ReadableStream<WebBytes> & node.ReadableStream<WebBytes>;
export type WebWritable = WritableStream<Uint8Array> & node.WritableStream<Uint8Array>;
