import { isUtf8 } from "node:buffer";
import { constants } from "node:fs";
import { fileURLToPath } from "node:url";
import { checkBytes, describe, isUint8Array } from "../common/checks/arguments.js";
import type { Access } from "../store/flags.js";
import { asFinal, systemError } from "./errors.js";

// These functions read the arguments of `node:fs`, and refuse bad ones with Node's own codes.

export type Options = Record<string, unknown> & {
  encoding?: BufferEncoding | "buffer" | null;
  signal?: AbortSignal;
};

/** What the flags of an open ask for. With `commitsEachWrite`, a write is durable when it returns. */
export type Flags = Access & { commitsEachWrite: boolean };

/** What `writeFile` stores. The pieces of an iterable can be read only once. */
export type Content = Buffer | AsyncIterable<Buffer>;

export function invalidType(name: string, expected: string, value: unknown): Error {
  const message = `The "${name}" argument must be ${expected}. Received ${describe(value)}`;
  return Object.assign(new TypeError(message), { code: "ERR_INVALID_ARG_TYPE" });
}

export function invalidValue(name: string, complaint: string): Error {
  const error = new TypeError(`The argument '${name}' ${complaint}`);
  return Object.assign(error, { code: "ERR_INVALID_ARG_VALUE" });
}

export function toInteger(name: string, value: unknown, min = 0, max = Number.MAX_SAFE_INTEGER) {
  if (typeof value !== "number") throw invalidType(name, "a number", value);
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  const message = `The value of "${name}" must be an integer from ${min} to ${max}. Received ${value}`;
  throw Object.assign(new RangeError(message), { code: "ERR_OUT_OF_RANGE" });
}

export function toBoolean(name: string, value: unknown = false): boolean {
  if (typeof value !== "boolean") throw invalidType(name, "a boolean", value);
  return value;
}

/** Node takes a negative length to mean zero. */
export function toLength(value: unknown = 0): number {
  return Math.max(0, toInteger("len", value, Number.MIN_SAFE_INTEGER));
}

export function toMode(value: unknown, usual?: number): number {
  const mode = value ?? usual;
  if (typeof mode !== "string") return toInteger("mode", mode, 0, 2 ** 32 - 1) & 0o7777;
  if (!/^[0-7]+$/.test(mode)) throw invalidValue("mode", "must be an integer or an octal string");
  return toMode(parseInt(mode, 8));
}

export function toPath(value: unknown, name = "path"): string {
  let path = value instanceof URL ? fileURLToPath(value) : value;
  // A lone surrogate becomes U+FFFD on the way through UTF-8, as it does in Node.
  if (typeof path === "string") path = Buffer.from(path);
  if (!isUint8Array(path)) throw invalidType(name, "a string, a Buffer or a URL", value);
  const bytes = checkBytes(name, path);
  if (bytes.includes(0)) throw invalidValue(name, "must be without null bytes");
  if (!isUtf8(bytes)) throw systemError("EILSEQ", { syscall: "open", path: bytes.toString() });
  return bytes.toString();
}

/** Reads the last argument of a call, which is an object, an encoding, or missing. */
export function toOptions(given: unknown): Options {
  if (given === undefined || given === null || typeof given === "function") return {};
  if (typeof given === "string") return toOptions({ encoding: given });
  if (typeof given !== "object") throw invalidType("options", "a string or an object", given);
  const { encoding, signal } = given as Options;
  if (encoding && encoding !== "buffer" && !Buffer.isEncoding(encoding)) {
    throw invalidValue("encoding", "is invalid encoding");
  }
  if (signal !== undefined && !("aborted" in Object(signal))) {
    throw invalidType("options.signal", "an AbortSignal", signal);
  }
  return given as Options;
}

export function toFlags(given: unknown): Flags {
  if (typeof given === "number") return flagsOfNumber(toInteger("flags", given, 0, 2 ** 31 - 1));
  if (typeof given !== "string" || !/^(r|rs|sr|w|wx|xw|a|ax|xa|as|sa)\+?$/.test(given)) {
    throw invalidValue("flags", "is invalid");
  }
  return {
    read: /[r+]/.test(given),
    write: /[wa+]/.test(given),
    create: /[wa]/.test(given),
    truncate: given.includes("w"),
    exclusive: given.includes("x"),
    append: given.includes("a"),
    commitsEachWrite: given.includes("s"),
  };
}

function flagsOfNumber(bits: number): Flags {
  const { O_WRONLY, O_RDWR, O_CREAT, O_TRUNC, O_EXCL, O_APPEND, O_SYNC, O_DSYNC } = constants;
  const has = (flags: number) => (bits & flags) !== 0;
  const write = has(O_WRONLY | O_RDWR);
  return {
    read: !has(O_WRONLY),
    write,
    create: has(O_CREAT),
    truncate: write && has(O_TRUNC),
    exclusive: has(O_CREAT) && has(O_EXCL),
    append: has(O_APPEND),
    commitsEachWrite: has(O_SYNC | O_DSYNC),
  };
}

/** Returns a Buffer over the memory of a typed array or a DataView. */
export function toView(name: string, value: unknown): Buffer {
  if (!ArrayBuffer.isView(value)) throw invalidType(name, "a Buffer or a typed array", value);
  return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
}

export function toBytes(value: unknown, encoding: Options["encoding"]): Buffer {
  if (typeof value !== "string") return toView("data", value);
  // `Buffer.from` would leave a short plaintext in the pool that other Buffers share.
  const bytes = Buffer.alloc(Buffer.byteLength(value, (encoding ?? "utf8") as BufferEncoding));
  return bytes.subarray(0, bytes.write(value, (encoding ?? "utf8") as BufferEncoding));
}

export function toContent(data: unknown, { encoding }: Options): Content {
  const isObject = typeof data === "object" && data !== null && !ArrayBuffer.isView(data);
  if (!isObject || !(Symbol.asyncIterator in data || Symbol.iterator in data)) {
    return toBytes(data, encoding);
  }
  return (async function* () {
    try {
      for await (const piece of data as AsyncIterable<unknown>) yield toBytes(piece, encoding);
    } catch (error) {
      throw asFinal(error);
    }
  })();
}

export function decoded(bytes: Buffer, { encoding }: Options): Buffer | string {
  return encoding && encoding !== "buffer" ? bytes.toString(encoding) : bytes;
}
