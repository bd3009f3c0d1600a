import { getSystemErrorMap } from "node:util";
import { adviceOf, codeOf } from "../common/errors.js";
import type { Advice } from "../common/errors.js";
import { printable } from "../common/text/quoting.js";

export const Exit = { ok: 0, other: 1, usage: 2, wrongKey: 3, damage: 4, io: 5, unverifiable: 6 };

/** The command was called in a way that cannot work. The message also says what to do instead. */
export class UsageError extends Error {}

const OUTCOMES: Record<string, [status: number, hint?: string]> = {
  ERR_WRONG_KEY: [Exit.wrongKey, "`seekcrypt info` shows which kinds of secret a file takes."],
  ERR_WRONG_CONTEXT: [Exit.wrongKey, "Check --context; `seekcrypt verify` tells the two apart."],
  ERR_CORRUPT: [Exit.damage, "`seekcrypt decrypt --salvage` recovers the intact chunks."],
  ERR_TRUNCATED: [Exit.damage, "`seekcrypt decrypt --salvage` recovers the intact chunks."],
  ERR_FORMAT: [Exit.damage],
  ERR_VERSION: [Exit.damage],
  ERR_LIMIT: [Exit.damage],
  ERR_UNSUPPORTED: [Exit.usage],
  ERR_LOCKED: [Exit.io],
  ERR_SOURCE_CHANGED: [Exit.io, "Run the command again."],
  ERR_HTTP: [Exit.io, "Check the URL, and that its server answers range requests."],
  EEXIST: [Exit.io],
  EBUSY: [Exit.io],
  EPERM: [Exit.io],
  ENAMETOOLONG: [Exit.io],
  ENOENT: [Exit.io, "Check the path."],
  EACCES: [Exit.io, "Check the permissions."],
  ENOSPC: [Exit.io, "Free some space, or choose another place with -o."],
  EISDIR: [Exit.io, "Name a file."],
  EADDRINUSE: [Exit.io, "Choose another --port."],
};

/** Maps the name of a library option to what error messages call it, which is usually a flag. */
export type OptionNames = Record<string, string>;

/**
 * Maps library options to what error messages call them. An option that is not listed is called by
 * its name in flag form, so `chunkSize` becomes `--chunk-size`.
 */
const OPTION_NAMES: OptionNames = {
  overwrite: "--force",
  acceptMixed: "`seekcrypt convert --accept-mixed` to keep it as it is",
  hashKey: "--hash-key-file",
  recoveryKey: "--recovery-key-file",
  key: "The key",
  password: "The password",
  newKey: "The new key",
  newPassword: "The new password",
  source: "The input",
  target: "The output",
};

export function statusOf(error: unknown): number {
  if ([UsageError, TypeError, RangeError].some((kind) => error instanceof kind)) return Exit.usage;
  return OUTCOMES[codeOf(error) ?? ""]?.[0] ?? (systemReason(error) ? Exit.io : Exit.other);
}

/**
 * Returns one line that says what went wrong and what to do about it.
 * @param ownNames Overrides `OPTION_NAMES`, for a command that has its own flag for an option.
 */
export function explain(error: unknown, subject?: string, ownNames: OptionNames = {}): string {
  const names = { ...OPTION_NAMES, ...ownNames };
  const advice = adviceOf(error);
  const reason = systemReason(error);
  const where = (reason && (error as { path?: string }).path) ?? subject;
  const text = reason ?? problemOf(error, advice, names);
  const sentence = /[.?]$/.test(text) ? text : `${text}.`;
  const parts = [
    where === undefined ? undefined : `${where}:`,
    sentence,
    wayOut(error, advice, names),
  ];
  return printable(parts.filter(Boolean).join(" "));
}

function problemOf(error: unknown, { problem, option }: Advice, names: OptionNames): string {
  const message = error instanceof Error ? error.message : String(error);
  return problem ?? (option ? nameOf(option, names) + message.slice(option.length) : message);
}

function wayOut(error: unknown, { remedies, hopeless }: Advice, names: OptionNames) {
  if (hopeless) return undefined;
  const flags = remedies?.map(({ option, value }) => {
    const flag = nameOf(option, names);
    if (value === false) return `--no-${flag.slice(2)}`;
    return value === true || value === undefined ? flag : `${flag} ${value}`;
  });
  if (flags) return `Use ${flags.join(", or ")}.`;
  const isArgumentError = error instanceof TypeError || error instanceof RangeError;
  return OUTCOMES[codeOf(error) ?? ""]?.[1] ?? (isArgumentError ? "See --help." : undefined);
}

/**
 * Returns the flag for an option. A nested one, such as `range.start`, has the flag of its first
 * part.
 */
function nameOf(option: string, names: OptionNames): string {
  const [name = option] = option.split(".");
  return names[name] ?? `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

/**
 * Combines several exit statuses into one. The result is 0 if nothing failed, the failures' status
 * if they all have the same one, and 1 if they differ.
 */
export function combined(statuses: number[]): number {
  const failures = new Set(statuses.filter((status) => status !== Exit.ok));
  return failures.size > 1 ? Exit.other : ([...failures][0] ?? Exit.ok);
}

export function systemReason(error: unknown): string | undefined {
  const { errno } = (error ?? {}) as { errno?: unknown };
  const [code, reason] = (typeof errno === "number" && getSystemErrorMap().get(errno)) || [];
  return reason && `${reason.charAt(0).toUpperCase()}${reason.slice(1)} (${code ?? ""})`;
}
