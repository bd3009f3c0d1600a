import { decodeName, hasRawBytes, systemPath } from "../store/file-names.js";
import { readSystemFile } from "../store/platform.js";
import { warn } from "./terminal.js";

/**
 * Returns `process.argv` with the bytes put back that Node replaced because they are not UTF-8.
 * That works only on systems that show a process its raw command line.
 */
export function exactArguments(): string[] {
  const { argv } = process;
  if (!argv.some((argument) => argument.includes("\ufffd"))) return argv;
  const given = readSystemFile("/proc/self/cmdline")?.split("\0").slice(0, -1) ?? [];
  return argv.map((argument, i) => {
    const bytes = Buffer.from(given.at(i - argv.length) ?? "", "latin1");
    return bytes.toString() === argument ? decodeName(bytes) : argument;
  });
}

/**
 * Returns the value of a context flag as text. Bytes that are not UTF-8 become U+FFFD, with a
 * warning. Existing files were encrypted with the context in that form, and must still open.
 */
export function parseContext(argument: string): string {
  if (!hasRawBytes(argument)) return argument;
  warn("the context is not valid UTF-8, so others that differ only in such bytes match it.");
  return systemPath(argument).toString();
}
