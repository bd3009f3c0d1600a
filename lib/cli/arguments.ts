import { decodeName, hasRawBytes, systemPath } from "../store/file-names.js";
import { readSystemFile } from "../store/platform.js";
import { warn } from "./terminal.js";

/** `process.argv`, with the bytes that Node replaced as not UTF-8, where the system shows them. */
export function exactArguments(): string[] {
  const { argv } = process;
  if (!argv.some((argument) => argument.includes("\ufffd"))) return argv;
  const given = readSystemFile("/proc/self/cmdline")?.split("\0").slice(0, -1) ?? [];
  return argv.map((argument, i) => {
    const bytes = Buffer.from(given.at(i - argv.length) ?? "", "latin1");
    return bytes.toString() === argument ? decodeName(bytes) : argument;
  });
}

/** A context is text, in which such bytes have always become U+FFFD. */
export function parseContext(argument: string): string {
  if (!hasRawBytes(argument)) return argument;
  warn("the context is not valid UTF-8, so others that differ only in such bytes match it.");
  return systemPath(argument).toString();
}
