/** The secret or context does not fit, or the call would weaken the encryption. */
export class SecurityError extends Error {
  override readonly name = "SecurityError";

  constructor(
    readonly code: "ERR_WRONG_KEY" | "ERR_WRONG_CONTEXT" | "ERR_NONCE_REUSE",
    message: string,
  ) {
    super(message);
  }
}

/** The data is damaged, tampered with or cut short. */
export class IntegrityError extends Error {
  override readonly name = "IntegrityError";
  /** The index of the chunk at fault. */
  readonly chunk: number;
  /** The plaintext offset at which that chunk starts. */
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

/** The data is not in the expected format or version, or asks for more than a limit allows. */
export class FormatError extends Error {
  override readonly name = "FormatError";

  constructor(
    readonly code: "ERR_FORMAT" | "ERR_VERSION" | "ERR_LIMIT",
    message: string,
  ) {
    super(message);
  }
}

/** The stream or its storage cannot do what was asked. */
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
    /** The status that the origin answered with, where an HTTP response is the cause. */
    readonly status?: number,
    options?: { cause?: unknown },
  ) {
    super(message, options);
  }
}

/** What a face with names of its own, such as the command, needs in order to word an error. */
export interface Advice {
  /** The option or argument at fault. The message starts with its name. */
  option?: string;
  /** What happened, without the message's own way out. */
  problem?: string;
  /** The options that would help. */
  remedies?: { option: string; value?: string | number | boolean }[];
  /** There is nothing in the data to verify or salvage. */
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

/** A rejection handler that swallows the given codes and rethrows the rest. */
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

/** An error about the data, as opposed to one in getting at it. */
export function isVerdict(error: unknown): boolean {
  return [IntegrityError, SecurityError, FormatError].some((kind) => error instanceof kind);
}
