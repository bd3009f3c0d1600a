import { open } from "node:fs/promises";
import { checkInteger, checkObject } from "../common/checks/arguments.js";
import { badOption, hasCode, unsupported } from "../common/errors.js";
import { warnOfMisspellings } from "../common/checks/option-names.js";
import { AsyncCoder } from "../engine/async-coder.js";
import { openReader } from "../engine/open.js";
import { pinCommit } from "../engine/live/pinned-store.js";
import type { Codec } from "../formats/format.js";
import { keepingCost } from "../formats/sealed/slots.js";
import type { Settings } from "../formats/settings.js";
import { FileStore } from "../store/file-store.js";
import type { Store } from "../store/store.js";
import type { Input } from "./io/input.js";
import type { Output } from "./io/output.js";
import type { Notice } from "./notices.js";
import type { Plan } from "./parallel/batches.js";
import { Runner } from "./parallel/runner.js";
import type { RunOptions } from "./parallel/runner.js";
import { plaintextOf, startsWith } from "./same-content.js";
import { runInOrder } from "./streaming.js";

/**
 * The bytes from `start` to `end` inclusive, or the final `last` bytes. A range that runs past the
 * end of the file stops there.
 */
export type ByteRange = { start: number; end?: number } | { last: number };

/** Says how a job reads its source and writes its target. A side without settings is plaintext. */
export interface Route {
  from?: Settings;
  to?: Settings;
  range?: ByteRange | undefined;
  acceptMixed?: boolean;
  /**
   * Accept a plaintext source that is appended to while it is read. The target then holds the bytes
   * that the source had at the start.
   */
  allowsGrowth?: boolean;
}

/**
 * Decrypts, encrypts or both, from an open input to an open output. A source that changes meanwhile
 * is an error, unless the route allows growth and the source has only grown. Resolves to the
 * notices to show to the user.
 */
export async function recode(input: Input, output: Output, route: Route, options: RunOptions) {
  const { store } = input;
  // A plaintext file of size 0 is read as a stream, since files in /proc report that size and still
  // have content.
  const codecs =
    store && (route.from ?? (await store.size()) > 0)
      ? await runInBatches(store, output, route, options)
      : await runThroughCoders(input, output, route, options);
  const notices: Notice[] = [];
  if (codecs.from?.hasTwoSecrets && route.to && !route.to.recoveryKey) notices.push("oneSecret");
  try {
    await input.assertUnchanged();
  } catch (error) {
    const mayHaveGrown = route.allowsGrowth && hasCode(error, "ERR_SOURCE_CHANGED");
    if (!mayHaveGrown || !(await hasOnlyGrown(input, output, route, codecs.to))) throw error;
    notices.push("grew");
  }
  return notices;
}

/** The codecs with which a job has read and written. A side of plaintext has none. */
interface Codecs {
  from: Codec | undefined;
  to: Codec | undefined;
}

/**
 * Whether the source has only been appended to: it is longer now, and still begins with the
 * plaintext that the job wrote. Size and mtime cannot rule out that earlier bytes changed too, so
 * the source and the output are read again and compared.
 */
async function hasOnlyGrown(input: Input, output: Output, { to }: Route, codec?: Codec) {
  const { store, identity } = input;
  const path = output.file?.path;
  if (!store || !identity || !to || !codec || path === undefined) return false;
  const source = await plaintextOf(store, undefined);
  if (source.length <= identity.size) return false;
  const written = new FileStore(await open(path));
  try {
    return await startsWith(source, await plaintextOf(written, to, codec), to.signal);
  } finally {
    await written.close();
  }
}

async function runInBatches(
  base: Store,
  output: Output,
  route: Route,
  options: RunOptions,
): Promise<Codecs> {
  const { from, to, range, acceptMixed } = route;
  const { store: source, codec: known } = from ? await pinCommit(base, from) : { store: base };
  const reader = from && (await openReader(source, from, known));
  const sourceSize = reader?.storedSize ?? (await source.size());
  const bounds = boundsOf(range, reader?.length ?? sourceSize);
  const codec = await to?.format.create(keepingCost(to, reader?.codec.scryptCost));
  if (codec) await output.write(0, [codec.header]);
  const isWhole = bounds.end - bounds.start === reader?.length;
  const sourceSum = isWhole && !acceptMixed ? reader.unreadTerm : undefined;
  const plan: Plan = {
    from: reader?.codec.recipe,
    to: codec?.recipe,
    sourceSize,
    sourceSum,
    isSparse: output.isSparse,
    ...bounds,
  };
  await new Runner(plan, source, output, options).run();
  return { from: reader?.codec, to: codec };
}

async function runThroughCoders(
  input: Input,
  output: Output,
  route: Route,
  options: RunOptions,
): Promise<Codecs> {
  const { from, to, range, acceptMixed } = route;
  if (range) throw unsupported("A range needs a source that can seek.");
  const decoder = from && AsyncCoder.decrypting(from, undefined, acceptMixed);
  const encoder = to && AsyncCoder.encrypting(() => keepingCost(to, decoder?.codec?.scryptCost));
  const coders = [decoder, encoder].filter((coder) => coder !== undefined);
  await runInOrder(input, coders, output, options);
  return { from: decoder?.codec, to: encoder?.codec };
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
