import { getSystemErrorMap } from "node:util";
import { codeOf, isVerdict, StreamError } from "../common/errors.js";

// Callers get the errors of `node:fs`, which name the plain path and never the stored one.

/** The call that an error is reported for. */
export interface Call {
  syscall: string;
  path?: string;
  dest?: string;
  signal?: AbortSignal | undefined;
}

/**
 * The errors in this set are passed to the caller unchanged, and not reworded as `node:fs` errors.
 */
const finalErrors = new WeakSet<object>();

/** Returns an error such as the system gives for `code`. */
export function systemError(code: string, { syscall, path, dest }: Partial<Call> = {}): Error {
  const [errno, [, reason] = [code, "failed"]] =
    [...getSystemErrorMap()].find(([, [name]]) => name === code) ?? [];
  const paths = [path, dest].flatMap((each) => (each === undefined ? [] : `'${each}'`));
  const message = `${code}: ${reason}, ${syscall ?? ""} ${paths.join(" -> ")}`.trimEnd();
  const names = { ...(path !== undefined && { path }), ...(dest !== undefined && { dest }) };
  return Object.assign(new Error(message), { errno, code, syscall, ...names });
}

/** Marks an error to be passed on unchanged, such as one that the caller's own stream threw. */
export function asFinal(error: unknown): unknown {
  if (typeof error === "object" && error !== null) finalErrors.add(error);
  return error;
}

/** Runs `task`, and words its failure as `node:fs` would for this call. */
export async function reportingAs<T>(call: Call, task: () => Promise<T>): Promise<T> {
  try {
    call.signal?.throwIfAborted();
    return await task();
  } catch (error) {
    throw asFinal(reworded(error, call));
  }
}

function reworded(error: unknown, call: Call): unknown {
  if (call.signal?.aborted && error === call.signal.reason) {
    const aborted = new Error("The operation was aborted", { cause: error });
    return Object.assign(aborted, { name: "AbortError", code: "ABORT_ERR" });
  }
  const code = codeOf(error);
  if (code === undefined || finalErrors.has(error as object)) return error;
  if (/^E[A-Z0-9]+$/.test(code)) return systemError(code, call);
  if (call.path === undefined || !(isVerdict(error) || error instanceof StreamError)) return error;
  const failure = error as Error;
  return Object.assign(failure, { path: call.path, message: `'${call.path}': ${failure.message}` });
}
