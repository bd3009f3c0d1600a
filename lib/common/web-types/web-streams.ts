import type * as node from "node:stream/web";
import type { WebBytes } from "./returned-bytes.js";

// With TypeScript's DOM library, the global stream types differ from Node's, although each is one
// class at run time. These types satisfy both.

export type WebReadable = ReadableStream<WebBytes> & node.ReadableStream<WebBytes>;
export type WebWritable = WritableStream<Uint8Array> & node.WritableStream<Uint8Array>;
