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
  // No file system allows a name of this length.
  /[^/\\]{256}/,
  // This matches a key of 128 bits or more in hex.
  /^\s*(0x)?[0-9a-f]{32,}\s*$/i,
  // These match a key in base64. A path can use the same characters, so the text must also have
  // padding, or else be as long as a 256-bit key and have letters of both cases.
  /^\s*[\w+/-]{22,}={1,2}\s*$/,
  /^\s*(?=.*[A-Z])(?=.*[a-z])[\w+/-]{43}\s*$/,
];

/**
 * Guesses whether `path` is really a key or other content that was passed by mistake. A real file
 * may have such a name, so the answer decides only what an error message shows.
 */
function looksMisplaced(path: string): boolean {
  return path.length > LONGEST_USUAL_PATH || NOT_PATHS.some((pattern) => pattern.test(path));
}

/**
 * Returns `error`, which a file system call on `path` threw. If `path` looks like a secret that was
 * passed by mistake, it returns a copy of the error that does not contain `path`.
 */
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

/**
 * If `path` may be a secret and cannot be used as a path, this throws the system's error with the
 * text left out.
 */
export function refuseMisplacedText(path: string, mustExist: boolean): void {
  if (!looksMisplaced(path)) return;
  try {
    lstatSync(systemPath(path));
  } catch (error) {
    if (mustExist || codeOf(error) !== "ENOENT") throw withoutMisplacedText(error, path);
  }
}
