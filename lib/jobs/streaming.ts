import { Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import type { AsyncCoder } from "../engine/async-coder.js";
import { checkTextOrBytes } from "../common/checks/arguments.js";
import { totalLength } from "../common/bytes.js";
import { free } from "../common/memory.js";
import type { Input } from "./io/input.js";
import type { Output } from "./io/output.js";
import type { RunOptions } from "./parallel/runner.js";

/** Runs a job on a source that cannot seek. Each piece of it passes through `coders` in order. */
export async function runInOrder(
  input: Input,
  coders: AsyncCoder[],
  output: Output,
  { signal, onProgress }: RunOptions,
): Promise<void> {
  let read = 0;
  let written = 0;

  /** Sends bytes through the coders from `stage` on, and ends them if `isLast`. */
  async function advance(stage: number, parts: Buffer[], isLast: boolean): Promise<void> {
    const coder = coders[stage];
    if (!coder) {
      if (parts.length > 0) await output.write(written, parts);
      written += totalLength(parts);
      free(parts);
      return;
    }
    const produced: Buffer[] = [];
    const emit = (more: Buffer[]) => more.forEach((part) => produced.push(part));
    for (const part of parts) await coder.push(part, emit);
    if (isLast) await coder.finish(emit);
    await advance(stage + 1, produced, isLast);
  }

  async function take(data: unknown): Promise<void> {
    const bytes = checkTextOrBytes("each piece of source", data);
    await advance(0, [bytes], false);
    onProgress?.((read += bytes.length), undefined);
  }

  // A pipeline is used so that an abort does not wait for a source that has stalled.
  const sink = new Writable({
    objectMode: true,
    highWaterMark: 1,
    write: (data, _encoding, done) => void take(data).then(() => done(), done),
  });
  await pipeline(input.pieces(), sink, { signal });
  await advance(0, [], true);
}
