import { getSystemErrorMap } from "node:util";
import { codeOf } from "../common/errors.js";
import { printable } from "../common/text.js";

export const Exit = { ok: 0, other: 1, usage: 2, wrongKey: 3, damage: 4, io: 5, unverifiable: 6 };

/** The command was called in a way that cannot work. The message includes the way out. */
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
  ERR_SOURCE_CHANGED: [Exit.io],
  ERR_HTTP: [Exit.io, "Check the URL, and that its server answers range requests."],
  EEXIST: [Exit.io],
  ENOENT: [Exit.io, "Check the path."],
  EACCES: [Exit.io, "Check the permissions."],
  ENOSPC: [Exit.io, "Free some space, or choose another place with -o."],
  EISDIR: [Exit.io, "Name a file."],
  EADDRINUSE: [Exit.io, "Choose another --port."],
};

/** Where the command that a hint names has been run already, or would find nothing. */
const PAST_HINTS = /data is empty\.$|it has no header\.$|no chunk opens under it\.$/;

/** The library's advice names its options. Here it must name the command's. */
const FLAG_NAMES: [RegExp, string][] = [
  [/format: "(\w+)" or "(\w+)"/, "--format $1 or $2"],
  [/format:? "(\w+)"/g, "--format $1"],
  [/Pass overwrite: true/, "Pass --force"],
  [/integrity: false/, "--no-integrity"],
  [/Give its hashKey/, "Give --hash-key-file"],
  [/^hashKey/, "--hash-key-file"],
  [/^chunkSize/, "--chunk-size"],
  [/^scryptCost/, "--scrypt-cost"],
  [/\bmaxScryptCost/, "--max-scrypt-cost"],
  [/^(context|nonce|range|threads)(\.\w+)? must/, "--$1 must"],
  [/^target must (.*) source/, "The output must $1 the input"],
  [/^target must/, "The output must"],
  [/Open it again to read the new content\./, "Run the command again."],
];

export function statusOf(error: unknown): number {
  if ([UsageError, TypeError, RangeError].some((kind) => error instanceof kind)) return Exit.usage;
  return OUTCOMES[codeOf(error) ?? ""]?.[0] ?? (systemReason(error) ? Exit.io : Exit.other);
}

/** One line that says what happened and what to do. */
export function explain(error: unknown, subject?: string): string {
  const reason = systemReason(error);
  const message = error instanceof Error ? error.message : String(error);
  const hint = PAST_HINTS.test(message) ? undefined : OUTCOMES[codeOf(error) ?? ""]?.[1];
  const where = (reason && (error as { path?: string }).path) ?? subject;
  const text = reason ?? FLAG_NAMES.reduce((line, [from, to]) => line.replace(from, to), message);
  const sentence = /[.?]$/.test(text) ? text : `${text}.`;
  const isArgumentError = error instanceof TypeError || error instanceof RangeError;
  const advice = hint ?? (isArgumentError ? "See --help." : undefined);
  return printable(
    [where === undefined ? undefined : `${where}:`, sentence, advice].filter(Boolean).join(" "),
  );
}

/** The status of a command that did several things: theirs if those that failed agree. */
export function combined(statuses: number[]): number {
  const failures = new Set(statuses.filter((status) => status !== Exit.ok));
  return failures.size > 1 ? Exit.other : ([...failures][0] ?? Exit.ok);
}

export function systemReason(error: unknown): string | undefined {
  const { errno } = (error ?? {}) as { errno?: unknown };
  const [code, reason] = (typeof errno === "number" && getSystemErrorMap().get(errno)) || [];
  return reason && `${reason.charAt(0).toUpperCase()}${reason.slice(1)} (${code ?? ""})`;
}
