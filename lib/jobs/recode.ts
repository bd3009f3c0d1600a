import { checkInteger, checkObject } from "../common/arguments.js";
import { badOption, unsupported } from "../common/errors.js";
import { warnOfMisspellings } from "../common/option-names.js";
import { warnOnce } from "../common/warnings.js";
import { AsyncCoder } from "../engine/async-coder.js";
import { openReader } from "../engine/open.js";
import { pinCommit } from "../engine/live/pinned-store.js";
import type { Codec } from "../formats/format.js";
import { keepingCost } from "../formats/sealed/slots.js";
import type { Settings } from "../formats/settings.js";
import type { Store } from "../store/store.js";
import type { Input } from "./io/input.js";
import type { Output } from "./io/output.js";
import type { Plan } from "./parallel/batches.js";
import { Runner } from "./parallel/runner.js";
import type { RunOptions } from "./parallel/runner.js";
import { runInOrder } from "./streaming.js";

/** From `start` to `end` inclusive, or the `last` so many bytes. A long end is cut to fit. */
export type ByteRange = { start: number; end?: number } | { last: number };

/** A side without settings is plaintext. */
export interface Route {
  from?: Settings;
  to?: Settings;
  range?: ByteRange | undefined;
  acceptMixed?: boolean;
}

/** Decrypts, encrypts or both, from an open input to an open output. */
export async function recode(input: Input, output: Output, route: Route, options: RunOptions) {
  const { store } = input;
  // A plain file that states no size, as in /proc, may still have content.
  if (store && (route.from ?? (await store.size()) > 0)) {
    await runInBatches(store, output, route, options);
  } else {
    await runInOrder(input, codersFor(route), output, options);
  }
  await input.assertUnchanged();
}

async function runInBatches(base: Store, output: Output, route: Route, options: RunOptions) {
  const { from, to, range, acceptMixed } = route;
  const { store: source, codec: known } = from ? await pinCommit(base, from) : { store: base };
  const reader = from && (await openReader(source, from, known));
  const sourceSize = reader?.storedSize ?? (await source.size());
  const bounds = boundsOf(range, reader?.length ?? sourceSize);
  const codec = await to?.format.create(successorOf(reader?.codec, to));
  if (codec) await output.write(0, [codec.header]);
  const isWhole = bounds.end - bounds.start === reader?.length;
  const sourceSum = isWhole && !acceptMixed ? reader.unreadTerm : undefined;
  const plan: Plan = {
    from: reader?.codec.recipe,
    to: codec?.recipe,
    sourceSize,
    sourceSum,
    ...bounds,
  };
  await new Runner(plan, source, output, options).run();
}

function codersFor({ from, to, range, acceptMixed }: Route): AsyncCoder[] {
  if (range) throw unsupported("A range needs a source that can seek.");
  const decoder = from && AsyncCoder.decrypting(from, undefined, acceptMixed);
  const encoder = to && AsyncCoder.encrypting(() => successorOf(decoder?.codec, to));
  return [decoder, encoder].filter((coder) => coder !== undefined);
}

/** A new file is not less safe than the one that it is made from, or not in silence. */
function successorOf(source: Codec | undefined, to: Settings): Settings {
  if (source?.hasTwoSecrets && !to.recoveryKey) {
    warnOnce(
      "SEEKCRYPT_ONE_SECRET",
      "The source has two secrets, and the new file gets one. Give it a recovery key again.",
    );
  }
  return keepingCost(to, source?.scryptCost);
}

function boundsOf(range: ByteRange | undefined, length: number): { start: number; end: number } {
  if (range === undefined) return { start: 0, end: length };
  checkObject("range", range);
  warnOfMisspellings("range", range);
  if ("last" in range) {
    return { start: Math.max(0, length - checkInteger("range.last", range.last, 1)), end: length };
  }
  const start = checkInteger("range.start", range.start);
  const last = range.end === undefined ? Infinity : checkInteger("range.end", range.end, start);
  if (start >= length) {
    throw badOption(
      RangeError,
      "range",
      `must start within the plaintext's ${length} bytes; got ${start}`,
    );
  }
  return { start, end: Math.min(last + 1, length) };
}
