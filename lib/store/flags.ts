import { constants } from "node:fs";
import { checkOneOf } from "../common/arguments.js";

const FLAGS = ["r", "r+", "w", "w+", "wx", "wx+", "a", "a+"] as const;

/** How to open a file, as in `node:fs`. */
export type OpenFlags = (typeof FLAGS)[number];

export interface Access {
  read: boolean;
  write: boolean;
  create: boolean;
  /** Discard what is there. */
  truncate: boolean;
  /** Refuse what is there. */
  exclusive: boolean;
  append: boolean;
  /** The permissions of a file that this makes, before the umask. */
  mode?: number | string | undefined;
  /** What a journaled file that this makes holds from the moment it has its name. */
  initialContent?: Buffer | undefined;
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

/** Never `O_APPEND`: under it, Linux ignores the position of a write. */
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
