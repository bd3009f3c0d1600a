import { createReadStream } from "node:fs";
import { isatty } from "node:tty";
import { unsupported } from "../../common/errors.js";
import { descriptorNamed, kindOf, statusAt } from "../../jobs/io/target-path.js";
import { stampOfDescriptor } from "../../store/disk.js";
import { sameFile } from "../../store/stamp.js";
import type { Stamp } from "../../store/stamp.js";
import { HttpStream } from "../../streams/http-stream.js";
import { assertOpens } from "./access.js";
import { UsageError } from "../failure.js";
import { interruption } from "../interrupt.js";
import { revealed } from "../terminal.js";
import type { Located, Vaults } from "../vaults.js";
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

/**
 * Returns the name of an input for a message. A URL loses its query string and its user name, which
 * may be secrets.
 */
export function labelOf(operand: string): string {
  if (operand === "-") return "standard input";
  return isUrl(operand)
    ? operand.replace(/[?#].*/s, "").replace(/\/\/[^/]*@/, "//")
    : revealed(operand);
}

/**
 * Returns the status of an input, or undefined for a URL. It throws if the input is missing or
 * cannot be read.
 */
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

/**
 * Throws if standard output is the input file itself, since what the command prints would be added
 * to that file.
 */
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

/**
 * Throws unless the input can seek. It goes by the status alone, because opening a FIFO would wait
 * for a writer.
 */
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
  // If the user named standard input by a path such as /dev/stdin, we open that path, which reads a
  // redirected file from its start. A socket cannot be opened by path.
  if (operand !== "-" && !status.isSocket() && hasInputPath()) return operand;
  // `process.stdin` would read a block device as empty.
  return status.isBlockDevice() ? createReadStream("", { fd: 0 }) : process.stdin;
}

/**
 * Resolves an input that leads into a vault to its path on the disk, where the names are encrypted.
 * Any other input is returned unchanged.
 * @param vaults Missing if the command does not read the Sealed format, the only one vaults use.
 */
export async function locateInput(
  operand: string,
  vaults?: Vaults,
  needsName?: boolean,
): Promise<Located> {
  const isPath = operand !== "" && operand !== "-" && !isUrl(operand);
  const mayBeInVault = vaults && isPath && descriptorNamed(operand) === undefined;
  return mayBeInVault ? vaults.locate(operand, needsName) : { path: operand };
}
