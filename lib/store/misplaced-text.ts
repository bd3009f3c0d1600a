// A key, a password file's content or a plaintext is easily passed where a path belongs. Errors end
// up in logs, so none of them may repeat such text.
import { lstatSync } from "node:fs";
import { getSystemErrorMap } from "node:util";
import { codeOf } from "../common/errors.js";
import { systemPath } from "./file-names.js";

const PLACEHOLDER = "(text that does not look like a path)";
const LONGEST_USUAL_PATH = 1024;

const NOT_PATHS = [
  /[\n\r\0]/,
  /-----BEGIN /,
  // A name that no file system takes.
  /[^/\\]{256}/,
  // A key of 128 bits or more in hex.
  /^\s*(0x)?[0-9a-f]{32,}\s*$/i,
  // The same in base64. A path can have that alphabet, so this needs the padding, or else the
  // length of a 256-bit key and both cases.
  /^\s*[\w+/-]{22,}={1,2}\s*$/,
  /^\s*(?=.*[A-Z])(?=.*[a-z])[\w+/-]{43}\s*$/,
];

/** A file may still have such a name, so this decides only what an error shows. */
function looksMisplaced(path: string): boolean {
  return path.length > LONGEST_USUAL_PATH || NOT_PATHS.some((pattern) => pattern.test(path));
}

/** The error of a call on `path`, or one like it without the text, if that may be a secret. */
export function withoutMisplacedText(error: unknown, path: string | Buffer): unknown {
  const code = codeOf(error);
  if (code === undefined || !looksMisplaced(path.toString())) return error;
  const { errno, syscall } = error as NodeJS.ErrnoException;
  if (errno === undefined) {
    const message = `The path is not valid: ${PLACEHOLDER}`;
    return Object.assign(new (code.startsWith("ERR_INVALID") ? TypeError : Error)(message), {
      code,
    });
  }
  const reason = getSystemErrorMap().get(errno)?.[1] ?? "failed";
  const message = `${code}: ${reason}, ${syscall ?? "open"} ${PLACEHOLDER}`;
  return Object.assign(new Error(message), { errno, code, syscall, path: PLACEHOLDER });
}

/** Throws the system's own error, without the text, for misplaced text that can name no file. */
export function refuseMisplacedText(path: string, mustExist: boolean): void {
  if (!looksMisplaced(path)) return;
  try {
    lstatSync(systemPath(path));
  } catch (error) {
    if (mustExist || codeOf(error) !== "ENOENT") throw withoutMisplacedText(error, path);
  }
}
