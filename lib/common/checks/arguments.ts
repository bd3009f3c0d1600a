import { badOption } from "../errors.js";

// Browsers load this file too. They have no Buffer, so code that runs there must not call the
// checks that return one.

/**
 * Recognises a Uint8Array by its `Symbol.toStringTag`, because `instanceof` fails for one from
 * another realm, such as a `vm` context.
 */
export function isUint8Array(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && tagOf(value) === "Uint8Array";
}

function tagOf(value: unknown): unknown {
  return (value as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag];
}

/**
 * Describes a value for an error message. It shows no content, which might be a misplaced secret.
 */
export function describe(value: unknown): string {
  if (value === null || value === undefined || typeof value === "boolean") return String(value);
  if (isUint8Array(value)) return `${value.length} bytes`;
  if (tagOf(value) === "Promise") return "a Promise (is an await missing?)";
  return typeof value === "object" ? "an object" : `a ${typeof value}`;
}

export function wrongType(name: string, expected: string, value: unknown): TypeError {
  return badOption(TypeError, name, `must be ${expected}; got ${describe(value)}`);
}

export function checkInteger(
  name: string,
  value: unknown,
  min = 0,
  max = Number.MAX_SAFE_INTEGER,
): number {
  if (typeof value !== "number") throw wrongType(name, "a number", value);
  if (!Number.isSafeInteger(value) || value < min || value > max) {
    throw badOption(RangeError, name, `must be an integer from ${min} to ${max}; got ${value}`);
  }
  return value;
}

export function checkBoolean(name: string, value: unknown): boolean {
  if (typeof value !== "boolean") throw wrongType(name, "true or false", value);
  return value;
}

export function checkOneOf<T>(name: string, value: unknown, allowed: readonly T[]): T {
  const match = allowed.find((candidate) => candidate === value);
  if (match === undefined) {
    const choices = allowed.map((choice) => JSON.stringify(choice)).join(", ");
    throw wrongType(name, `one of ${choices}`, value);
  }
  return match;
}

export function checkObject(name: string, value: unknown): void {
  if (typeof value !== "object" || value === null || isUint8Array(value)) {
    throw wrongType(name, "an object", value);
  }
}

/** Checks that a value is a byte array, and returns a Buffer that shares its memory. */
export function checkBytes(name: string, value: unknown): Buffer {
  if (Buffer.isBuffer(value)) return value;
  if (!isUint8Array(value)) throw wrongType(name, "a Uint8Array or Buffer", value);
  return Buffer.from(value.buffer, value.byteOffset, value.length);
}

export function checkTextOrBytes(name: string, value: unknown): Buffer {
  if (isUint8Array(value)) return checkBytes(name, value);
  if (typeof value !== "string") throw wrongType(name, "a string or a Uint8Array", value);
  const bytes = Buffer.alloc(Buffer.byteLength(value));
  bytes.write(value);
  return bytes;
}

export function checkLength<T extends Uint8Array>(name: string, bytes: T, ...lengths: number[]): T {
  if (!lengths.includes(bytes.length)) {
    throw badOption(RangeError, name, `must be ${lengths.join(" or ")} bytes; got ${bytes.length}`);
  }
  return bytes;
}

/**
 * Refuses a string with a lone surrogate. UTF-8 turns every lone surrogate into U+FFFD, so two
 * different strings would give the same bytes.
 */
export function checkWellFormed<T>(name: string, value: T): T {
  if (typeof value === "string" && /\p{Surrogate}/u.test(value)) {
    throw new RangeError(`${name} must be valid Unicode; it has a lone surrogate`);
  }
  return value;
}
