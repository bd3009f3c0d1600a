import { createReadStream } from "node:fs";
import { isatty } from "node:tty";
import { unsupported } from "../../common/errors.js";
import type { Format } from "../../formats/format.js";
import type { Entry } from "../../jobs/folders/entry.js";
import { listEncryptedFiles } from "../../jobs/folders/list.js";
import { descriptorNamed, kindOf, statusAt } from "../../jobs/io/target-path.js";
import { sameFile, stampOfDescriptor } from "../../store/disk.js";
import type { Stamp } from "../../store/disk.js";
import { HttpStream } from "../../streams/http-stream.js";
import { assertOpens } from "./access.js";
import { UsageError } from "../failure.js";
import { interruption } from "../interrupt.js";
import type { Outcome } from "../outcome.js";
import { hasInputPath, StandardInput } from "./standard-input.js";

export function isUrl(operand: string): boolean {
  return /^https?:\/\//i.test(operand);
}

export function isStandardInput(operand: string): boolean {
  return operand === "-" || descriptorNamed(operand) === 0;
}

export function pathOfInput(operand: string): string {
  return operand === "-" ? "/dev/stdin" : operand;
}

/** How to name an input in a message. A URL's query string and user may be secrets. */
export function labelOf(operand: string): string {
  if (operand === "-") return "standard input";
  return isUrl(operand) ? operand.replace(/[?#].*/s, "").replace(/\/\/[^/]*@/, "//") : operand;
}

/** What an input is; undefined for a URL. It fails for one that is missing or cannot be read. */
export function examineInput(operand: string): Stamp | undefined {
  if (operand === "") throw new UsageError("An input's name is empty.");
  if (isUrl(operand)) return undefined;
  if (isStandardInput(operand)) {
    const status = stampOfDescriptor(0);
    // Node would read a folder as an empty file.
    if (status.isDirectory()) throw new UsageError("Standard input is a folder. Give its path.");
    return status;
  }
  const status = statusAt(operand);
  if (status.isSocket() && descriptorNamed(operand) === undefined) {
    throw new UsageError(`${operand} is a socket, which cannot be opened as a file.`);
  }
  if (status.isFile() || status.isDirectory()) assertOpens(operand, "r");
  return status;
}

export async function isFolder(operand: string): Promise<boolean> {
  return examineInput(operand)?.isDirectory() ?? false;
}

/** For a command that prints a report, which would be added to the file that it is about. */
export function assertNotPrintedTo(operand: string, status: Stamp | undefined): void {
  if (status?.isFile() && sameFile(status, stampOfDescriptor(1))) {
    throw new UsageError(`Standard output is the same file as ${labelOf(operand)}.`);
  }
}

export function assertNotTyped(operand: string): void {
  if (isStandardInput(operand) && isatty(0)) {
    throw new UsageError("Ciphertext is not read from a terminal. Redirect it, or name a file.");
  }
}

/** Without opening it, which for a FIFO would wait for a writer. */
export function assertSeekable(status: Stamp | undefined, wayOut: string): void {
  if (!status || status.isFile() || status.isBlockDevice()) return;
  const message = `It is ${kindOf(status)}, and this needs a file that can seek. ${wayOut}`;
  throw unsupported(message);
}

export async function seekableSource(operand: string) {
  if (isUrl(operand)) return HttpStream.open(operand, { signal: interruption() });
  return isStandardInput(operand) && !hasInputPath() ? new StandardInput() : pathOfInput(operand);
}

export async function sourceOf(operand: string, mustSeek = false) {
  if (mustSeek || !isStandardInput(operand)) return seekableSource(operand);
  const status = stampOfDescriptor(0);
  // Its path gives a file from its start, and cannot be opened for a socket.
  if (operand !== "-" && !status.isSocket() && hasInputPath()) return operand;
  // Node's own stream would read a disk as empty.
  return status.isBlockDevice() ? createReadStream("", { fd: 0 }) : process.stdin;
}

/**
 * Replaces each folder by the `.enc` files below it, and reports what else is in it. An operand
 * that cannot be used is reported at once, and listed with its error.
 * @param check Throws for a file that the command cannot take.
 * @param onFolder Is given the listing of each folder.
 */
export async function listEncrypted(
  operands: string[],
  format: Format,
  outcome: Outcome,
  check: (input: string, status: Stamp | undefined) => void,
  onFolder?: (root: Entry) => void,
) {
  const listed: { input: string; error?: unknown }[] = [];
  const attempt = async (input: string) => {
    try {
      const status = examineInput(input);
      if (status?.isDirectory()) return await listEncryptedFiles(input, format);
      check(input, status);
      listed.push({ input });
    } catch (error) {
      outcome.fail(input, error);
      listed.push({ input, error });
    }
    return undefined;
  };
  for (const operand of operands) {
    const tree = await attempt(operand);
    if (!tree) continue;
    if (tree.files.length === 0) {
      outcome.failAll(tree.problems.filter(({ path }) => path.endsWith(".enc")));
      throw new UsageError(`${operand} has no .enc files in it.`);
    }
    outcome.failAll(tree.problems);
    onFolder?.(tree.root);
    outcome.ignored += tree.ignored;
    for (const { path } of tree.files) await attempt(path);
  }
  return listed;
}
