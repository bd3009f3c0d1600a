/**
 * This error means that the secret or context does not fit, or that the call would weaken the
 * encryption.
 *
 * @example
 * ```js
 * import { decrypt, encrypt, generateKey, SecurityError } from "seekcrypt";
 *
 * const stored = await encrypt("hello", { key: generateKey() });
 * const error = await decrypt(stored, { key: generateKey() }).catch((error) => error);
 * console.log(error instanceof SecurityError, error.code); // => true ERR_WRONG_KEY
 * ```
 */
export class SecurityError extends Error {
  override readonly name = "SecurityError";

  constructor(
    readonly code: "ERR_WRONG_KEY" | "ERR_WRONG_CONTEXT" | "ERR_NONCE_REUSE",
    message: string,
  ) {
    super(message);
  }
}

/**
 * This error means that the data is damaged, has been tampered with, or is cut short.
 *
 * @example
 * ```js
 * import { decrypt, encrypt, generateKey, IntegrityError } from "seekcrypt";
 *
 * const key = generateKey();
 * const stored = await encrypt("hello", { key });
 * stored[stored.length - 1] ^= 1;
 * const error = await decrypt(stored, { key }).catch((error) => error);
 * console.log(error instanceof IntegrityError, error.chunk); // => true 0
 * ```
 */
export class IntegrityError extends Error {
  override readonly name = "IntegrityError";
  /** This is the index of the chunk that failed its check. */
  readonly chunk: number;
  /** This is the plaintext offset at which the failed chunk starts. */
  readonly position: number;

  constructor(
    readonly code: "ERR_CORRUPT" | "ERR_TRUNCATED",
    message: string,
    where: { chunk: number; position: number } = { chunk: 0, position: 0 },
  ) {
    super(message);
    this.chunk = where.chunk;
    this.position = where.position;
  }
}

/**
 * This error means that the data is not in the expected format or version, or exceeds a limit.
 *
 * @example
 * ```js
 * import { decrypt, FormatError, generateKey } from "seekcrypt";
 *
 * const key = generateKey();
 * const error = await decrypt(Buffer.from("plain"), { key }).catch((error) => error);
 * console.log(error instanceof FormatError, error.code); // => true ERR_FORMAT
 * ```
 */
export class FormatError extends Error {
  override readonly name = "FormatError";

  constructor(
    readonly code: "ERR_FORMAT" | "ERR_VERSION" | "ERR_LIMIT",
    message: string,
  ) {
    super(message);
  }
}

/**
 * This error means that the stream or its storage cannot do what was asked.
 *
 * @example
 * ```js
 * import { MemoryStream, StreamError } from "seekcrypt";
 *
 * const stream = new MemoryStream();
 * await stream.close();
 * const error = await stream.readAt(0, 1).catch((error) => error);
 * console.log(error instanceof StreamError, error.code); // => true ERR_CLOSED
 * ```
 */
export class StreamError extends Error {
  override readonly name = "StreamError";

  constructor(
    readonly code:
      | "ERR_CLOSED"
      | "ERR_UNSUPPORTED"
      | "ERR_LOCKED"
      | "ERR_SOURCE_CHANGED"
      | "ERR_HTTP"
      | "ERR_KEY_SERVICE",
    message: string,
    /** If an HTTP response caused the error, this is its status. */
    readonly status?: number,
    options?: { cause?: unknown },
  ) {
    super(message, options);
  }
}

/**
 * Facts about an error that let the command-line tool write its own message, which names
 * command-line flags in place of the library's options.
 */
export interface Advice {
  /** This option or argument is at fault. The error's message starts with its name. */
  option?: string;
  /** This says what happened, without the advice that the error's message adds. */
  problem?: string;
  /** Passing one of these options would help. */
  remedies?: { option: string; value?: string | number | boolean }[];
  /** If this is true, the command-line tool suggests no remedy, not even running `verify`. */
  hopeless?: boolean;
}

const advice = new WeakMap<object, Advice>();

export function withAdvice<E extends Error>(error: E, given: Advice): E {
  advice.set(error, given);
  return error;
}

export function adviceOf(error: unknown): Advice {
  return advice.get(error as object) ?? {};
}

export function badOption(Kind: new (message: string) => Error, option: string, complaint: string) {
  return withAdvice(new Kind(`${option} ${complaint}`), { option });
}

export function unsupported(message: string): StreamError {
  return new StreamError("ERR_UNSUPPORTED", message);
}

export function sourceChanged(what: string): StreamError {
  const problem = `${what} changed while it was being read.`;
  const message = `${problem} Open it again to read the new content.`;
  return withAdvice(new StreamError("ERR_SOURCE_CHANGED", message), { problem });
}

/** Reads `code` without `instanceof`, which fails for Node's own errors inside a `vm` context. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes(codeOf(error) ?? "");
}

/** Returns a rejection handler that swallows errors with these codes, and rethrows all others. */
export function ignoring(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (hasCode(error, ...codes)) return undefined;
    throw error;
  };
}

/** Runs `task`, and `cleanUp` if it fails. The caller sees the task's error, not the clean-up's. */
export async function undoOnFailure<T>(
  task: () => Promise<T>,
  cleanUp: () => Promise<unknown>,
): Promise<T> {
  try {
    return await task();
  } catch (error) {
    await cleanUp().catch(() => undefined);
    throw error;
  }
}

/** Returns whether an error is about the data or the secret, and not a failure to read the data. */
export function isVerdict(error: unknown): boolean {
  return [IntegrityError, SecurityError, FormatError].some((kind) => error instanceof kind);
}

/** Returns the result of `ask`, or undefined if it throws for any reason. */
export function tryOrUndefined<T>(ask: () => T): T | undefined {
  try {
    return ask();
  } catch {
    return undefined;
  }
}
