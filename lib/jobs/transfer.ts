import { openChunks, readCodec } from "../engine/attach.js";
import { Pump } from "../engine/pumps.js";
import type { JobOptions } from "../streams/transforms.js";
import { checkInteger, checkObject } from "../common/arguments.js";
import { unsupported } from "../common/errors.js";
import type { CipherOptions, Settings } from "../formats/settings.js";
import { settingsFor } from "../formats/table.js";
import type { RandomAccessStream } from "../streams/random-access-stream.js";
import type { OutputOptions } from "./io/atomic-file.js";
import type { Plan } from "./parallel/batches.js";
import { withInput } from "./io/input.js";
import type { JobSource } from "./io/input.js";
import { owningStreams } from "./io/operands.js";
import { withOutput } from "./io/output.js";
import type { JobTarget, Output } from "./io/output.js";
import { Runner } from "./parallel/runner.js";
import type { RunOptions } from "./parallel/runner.js";
import { runInOrder } from "./streaming.js";
import { checkThreads } from "./parallel/workers.js";

export interface FileOptions extends JobOptions, RunOptions, OutputOptions {}

/** From `start` to `end` inclusive, or the `last` so many bytes. A long end is cut to fit. */
export type ByteRange = { start: number; end?: number } | { last: number };

export interface DecryptFileOptions extends FileOptions {
  /** Decrypt only this part of the plaintext. The source must be able to seek. */
  range?: ByteRange;
}

/** The options describe the source; `to` describes the new file. */
export interface ConvertOptions extends FileOptions {
  /** Its secret and context are the source's unless you give others. */
  to?: Pick<CipherOptions, "key" | "password" | "context" | "chunkSize" | "scryptCost">;
}

/** Encrypts a file of any size in flat memory. The target appears whole, or not at all. */
export async function encryptFile(
  source: JobSource,
  target: JobTarget,
  options: FileOptions,
): Promise<void> {
  await owningStreams([source, target], () =>
    transfer(source, target, { to: settingsFor(options, true) }, options),
  );
}

/** Decrypts a file. A target file appears only once every chunk has passed. */
export async function decryptFile(
  source: JobSource,
  target: JobTarget,
  options: DecryptFileOptions,
): Promise<void> {
  await owningStreams([source, target], () =>
    transfer(source, target, { from: settingsFor(options, false), range: options.range }, options),
  );
}

/** Re-encrypts a file of any format as a fresh Sealed one. No plaintext touches the disk. */
export async function convertFile(
  source: JobSource,
  target: JobTarget,
  options: ConvertOptions,
): Promise<void> {
  await owningStreams([source, target], () =>
    transfer(source, target, conversionOf(options), options),
  );
}

function conversionOf(options: ConvertOptions): Route {
  const from = settingsFor(options, false);
  const { to: wanted = {} } = options;
  checkObject("to", wanted);
  const { key, password } = (wanted.key ?? wanted.password) === undefined ? options : wanted;
  const secret = { key, password, stretchCache: from.stretchCache };
  const context = wanted.context ?? options.context;
  const to = settingsFor({ ...wanted, ...secret, context, format: "sealed" }, true);
  return { from, to };
}

interface Route {
  from?: Settings;
  to?: Settings;
  range?: ByteRange | undefined;
}

async function transfer(source: JobSource, target: JobTarget, route: Route, options: FileOptions) {
  const { from, to, range } = route;
  checkThreads(options.threads);
  options.signal?.throwIfAborted();
  await withInput(source, from?.format.journaled ?? false, (input, assertUnchanged) =>
    withOutput(target, input, options, async (output) => {
      const { stream } = input;
      // A plain file that states no size, as in /proc, may still have content.
      if (stream && (from ?? (await stream.getLength()) > 0)) {
        await runPlanned(stream, output, route, options);
      } else if (range) {
        throw unsupported("A range needs a source that can seek.");
      } else {
        const pumps = [from && Pump.decrypting(from), to && Pump.encrypting(to)];
        await runInOrder(
          input,
          pumps.filter((pump) => pump !== undefined),
          output,
          options,
        );
      }
      assertUnchanged();
    }),
  );
}

async function runPlanned(
  source: RandomAccessStream,
  output: Output,
  route: Route,
  options: RunOptions,
) {
  const reader = route.from && (await openChunks(source, await readCodec(source, route.from)));
  const sourceSize = reader?.storedSize ?? (await source.getLength());
  const bounds = boundsOf(route.range, reader?.length ?? sourceSize);
  const codec = await route.to?.format.create(route.to);
  if (codec) await output.write(0, [codec.header]);
  const plan: Plan = { from: reader?.codec.recipe, to: codec?.recipe, sourceSize, ...bounds };
  await new Runner(plan, source, output, options).run();
}

function boundsOf(range: ByteRange | undefined, length: number): { start: number; end: number } {
  if (range === undefined) return { start: 0, end: length };
  checkObject("range", range);
  if ("last" in range) {
    return { start: Math.max(0, length - checkInteger("range.last", range.last, 1)), end: length };
  }
  const start = checkInteger("range.start", range.start);
  const last = range.end === undefined ? Infinity : checkInteger("range.end", range.end, start);
  if (start >= length) {
    throw new RangeError(`range must start within the plaintext's ${length} bytes; got ${start}`);
  }
  return { start, end: Math.min(last + 1, length) };
}
