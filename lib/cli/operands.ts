import { stat } from "node:fs/promises";
import { join } from "node:path";
import { isatty } from "node:tty";
import { hasCode } from "../common/errors.js";
import { lacksSuffix, plainNameOf } from "../jobs/folders/directories.js";
import type { FileOptions } from "../jobs/transfer.js";
import type { JobTarget } from "../jobs/io/output.js";
import { walk } from "../jobs/folders/walk.js";
import type { StreamSource } from "../streams/source.js";
import { HttpStream } from "../streams/http-stream.js";
import { Exit, explain, statusOf, UsageError } from "./failure.js";
import { dieIfInterrupted, interruption } from "./interrupt.js";
import { complain, progressBar } from "./terminal.js";

export interface OutputFlags {
  output?: string;
  force?: boolean;
  threads?: number;
}

export function isUrl(operand: string): boolean {
  return /^https?:\/\//i.test(operand);
}

/** Also fails for a missing file, before anyone is asked for a password. */
export async function isFolder(operand: string): Promise<boolean> {
  return operand !== "-" && !isUrl(operand) && (await stat(operand)).isDirectory();
}

/** How to name an input in a message. A URL's query string and user may be secrets. */
export function labelOf(operand: string): string {
  if (operand === "-") return "standard input";
  return isUrl(operand) ? operand.replace(/[?#].*/s, "").replace(/\/\/[^/]*@/, "//") : operand;
}

export async function seekableSource(operand: string): Promise<StreamSource> {
  if (operand === "-") return "/dev/stdin";
  return isUrl(operand) ? HttpStream.open(operand, { signal: interruption() }) : operand;
}

export async function sourceOf(operand: string, mustSeek = false) {
  return operand === "-" && !mustSeek ? process.stdin : seekableSource(operand);
}

export function targetOf(output: string, content: "ciphertext" | "plaintext"): JobTarget {
  if (output !== "-") return output;
  if (content === "ciphertext" && isatty(1)) {
    throw new UsageError("Ciphertext is not written to a terminal. Redirect it, or use -o FILE.");
  }
  return process.stdout;
}

export function jobOptions({ output, force, threads }: OutputFlags): FileOptions {
  const wouldGarble = output === "-" && isatty(1);
  const onProgress = wouldGarble ? undefined : progressBar();
  return { overwrite: force, threads, signal: interruption(), onProgress };
}

/** Reports a failure under the name of its input, and returns its exit status. */
export function failureOf(operand: string, error: unknown): number {
  dieIfInterrupted();
  const namesItself = error instanceof UsageError || hasCode(error, "ERR_HTTP");
  complain(explain(error, namesItself ? undefined : labelOf(operand)));
  return statusOf(error);
}

/** Replaces each folder by the `.enc` files below it. Everything else in it is reported. */
export async function expandFolders(operands: string[]) {
  const inputs: string[] = [];
  const statuses: number[] = [];
  for (const operand of operands) {
    if (!(await isFolder(operand).catch(() => false))) {
      inputs.push(operand);
      continue;
    }
    const { files, problems } = await walk(operand, undefined);
    for (const { path, error } of problems) statuses.push(problemOf(path, error));
    const paths = files.map(({ name }) => join(operand, name));
    if (!paths.some(plainNameOf)) throw new UsageError(`${operand} has no .enc files in it.`);
    for (const path of paths) {
      if (plainNameOf(path)) inputs.push(path);
      else statuses.push(problemOf(path, lacksSuffix()));
    }
  }
  return { inputs, statuses };
}

/** As `failureOf`, for a file in a folder: having to skip it is no fault of the call. */
export function problemOf(path: string, error: unknown): number {
  const status = failureOf(path, error);
  return hasCode(error, "ERR_UNSUPPORTED") ? Exit.other : status;
}
