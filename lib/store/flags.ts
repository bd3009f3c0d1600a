import { constants } from "node:fs";
import { checkOneOf } from "../common/checks/arguments.js";

const FLAGS = ["r", "r+", "w", "w+", "wx", "wx+", "a", "a+"] as const;

/** These flags say how to open a file, as in `node:fs`. */
export type OpenFlags = (typeof FLAGS)[number];

export interface Access {
  read: boolean;
  write: boolean;
  create: boolean;
  /** The open discards the file's present content. */
  truncate: boolean;
  /** The open fails if the file exists. */
  exclusive: boolean;
  append: boolean;
  /** A file that the open creates gets these permissions, less the umask. */
  mode?: number | string | undefined;
  /**
   * If the open creates a journaled file, it writes these bytes under a temporary name first, so
   * the file is never seen without them.
   */
  initialContent?: Buffer | undefined;
  /**
   * A job that edits many files passes the same object for all of them. The opens of that job then
   * share their listings of a folder, in which they look for the journals of moved files.
   */
  job?: object | undefined;
}

export function accessOf(flags: unknown): Access {
  const letters = checkOneOf("flags", flags, FLAGS);
  return {
    read: /[r+]/.test(letters),
    write: letters !== "r",
    create: /[wa]/.test(letters),
    truncate: letters.includes("w"),
    exclusive: letters.includes("x"),
    append: letters.includes("a"),
  };
}

/**
 * Returns the flags for `open`. It omits `O_APPEND`, under which Linux ignores a write's position.
 */
export function systemFlags(access: Access): number {
  const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_TRUNC, O_EXCL } = constants;
  if (!access.write) return O_RDONLY;
  return (
    (access.read ? O_RDWR : O_WRONLY) |
    (access.create ? O_CREAT : 0) |
    (access.truncate ? O_TRUNC : 0) |
    (access.exclusive ? O_EXCL : 0)
  );
}
