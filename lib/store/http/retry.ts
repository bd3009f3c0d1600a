import { sourceChanged, StreamError, withAdvice } from "../../common/errors.js";
import { parseRetryAfter } from "./headers.js";

const FIRST_BACKOFF_MS = 200;
const MAX_BACKOFF_MS = 10_000;
const MAX_RETRY_AFTER_MS = 60_000;
/** Object stores, CDNs and nginx refuse an expired URL with one of these statuses. */
const EXPIRED = [400, 401, 403, 410];

/** A setback says why a request failed, in a case where another request may succeed. */
export interface Setback {
  /**
   * A `passing` failure is retried up to `retries` times. Each other kind is retried once:
   * - `expired`: the URL was refused, so the retry uses a new one.
   * - `whole`: a CDN sent the whole file, and may serve ranges now that it has cached it.
   * - `other`: the answer is of another version, which may be a cache's stale copy.
   * - `unknown`: the answer does not state its version, so the retry asks the server to check.
   */
  kind: "passing" | "expired" | "whole" | "other" | "unknown";
  what?: string;
  status?: number;
  wait?: number | undefined;
}

/**
 * Returns the setback that a response's status stands for, if any. It throws if access has been
 * withdrawn and there is no way to get a new URL.
 */
export function setbackOf(
  { status, headers }: Response,
  { label, mayRenew, hasWorked }: { label: string; mayRenew: boolean; hasWorked: boolean },
): Setback | undefined {
  if (hasWorked && EXPIRED.includes(status)) {
    const refused = `refused access with status ${status}, after it had worked`;
    if (mayRenew)
      return {
        kind: "expired",
        what: `${refused}. It also refused the new URL from the url function`,
        status,
      };
    const cause = `${label} ${refused}. If the URL is signed, it may have expired.`;
    const message = `${cause} To renew it during a read, pass url as a function that returns a new one.`;
    // The command-line tool shows this advice instead, because its user cannot pass a function.
    const advice = { problem: `${cause} Get one that lasts longer.`, hopeless: true };
    throw withAdvice(new StreamError("ERR_HTTP", message, status), advice);
  }
  const isExpired = mayRenew && EXPIRED.includes(status);
  if (!isExpired && status !== 408 && status !== 429 && status < 500) return undefined;
  const wait = parseRetryAfter(headers.get("retry-after"));
  const asked = wait === undefined ? "" : `, and asked to wait ${Math.ceil(wait / 1000)} s`;
  const what = `answered with status ${status}${asked}`;
  return { kind: isExpired ? "expired" : "passing", what, status, wait };
}

/**
 * Returns how many milliseconds to wait before the next try, or throws if it is time to give up.
 */
export function waitAfter(last: Setback, earlier: Setback[], retries: number, label: string) {
  const { kind, what = "", status } = last;
  const repeats = earlier.filter((each) => each.kind === kind).length;
  const backoff = Math.min(FIRST_BACKOFF_MS * 2 ** repeats, MAX_BACKOFF_MS);
  const wait = Math.max(last.wait ?? 0, backoff * (0.5 + Math.random() / 2));
  const needsTime = kind === "passing" || kind === "whole";
  if (repeats >= (kind === "passing" ? retries : 1) || (needsTime && wait > MAX_RETRY_AFTER_MS)) {
    throw kind === "other"
      ? sourceChanged(label)
      : new StreamError("ERR_HTTP", `${label} ${what}.`, status);
  }
  return needsTime ? wait : 0;
}
