import { relayAbort } from "../common/async/abort.js";
import { wrongType } from "../common/checks/arguments.js";
import type { Bytes } from "../formats/sealed/portable/bytes.js";
import { handled } from "../view/read-ahead.js";
import { BufferPool } from "./buffer-pool.js";

/** A write waits while more than this much input is still being encrypted or decrypted. */
const MAX_BYTES_IN_FLIGHT = 2 ** 20;

/**
 * A ChunkCoder encrypts or decrypts a stream in blocks. It must not use an input block after the
 * promise for that block has settled, because the block's memory is reused.
 */
export interface ChunkCoder {
  /** Returns the bytes that the output starts with. */
  start?(): Promise<Bytes>;
  /** Returns the length of the next block. */
  nextSize(): Promise<number> | number;
  /** Returns the output for a whole block. It is called in order, but several calls run at once. */
  block(input: Bytes): Promise<Bytes[]>;
  /** Returns the output for the bytes after the last whole block, once all the blocks are done. */
  finish(rest: Bytes): Promise<Bytes>;
}

/** Returns a stream that copies its input into blocks, and emits the coder's output in order. */
export function chunkStream(
  coder: ChunkCoder,
  signal: AbortSignal | undefined,
): TransformStream<Uint8Array, Bytes> {
  const pool = new BufferPool();
  let block: Bytes | undefined;
  let filled = 0;
  /** Each of these promises resolves once the output for one block has been emitted. */
  const inFlight: Promise<void>[] = [];
  let stopListening: (() => void) | undefined;

  function submit(input: Bytes, controller: TransformStreamDefaultController<Bytes>): void {
    const output = handled(coder.block(input));
    // A block's output is emitted once it is ready and the previous block's output has been
    // emitted. It does not wait for the next write.
    const emitted = Promise.resolve(inFlight.at(-1)).then(async () => {
      for (const piece of await output) controller.enqueue(piece);
      pool.giveBack(input);
    });
    emitted.catch((error: unknown) => {
      stopListening?.();
      controller.error(error);
    });
    inFlight.push(emitted);
  }

  /**
   * Runs one transformer callback. A failure ends the stream, so this then removes the abort
   * listener from `signal`.
   */
  async function step(task: () => Promise<void>): Promise<void> {
    try {
      await task();
    } catch (error) {
      stopListening?.();
      throw error;
    }
  }

  const transformer: NonNullable<
    ConstructorParameters<typeof TransformStream<Uint8Array, Bytes>>[0]
  > = {
    start: (controller) =>
      step(async () => {
        signal?.throwIfAborted();
        stopListening =
          signal && relayAbort(signal, { abort: () => controller.error(signal.reason) });
        if (coder.start) controller.enqueue(await coder.start());
      }),

    transform: (written, controller) =>
      step(async () => {
        const bytes = toBytes(written);
        const { length } = bytes;
        for (let offset = 0; offset < length;) {
          block ??= pool.take(await coder.nextSize());
          if (bytes.length !== length)
            throw new TypeError("A chunk was resized or transferred while it was being written.");
          const piece = bytes.subarray(offset, offset + block.length - filled);
          block.set(piece, filled);
          offset += piece.length;
          filled += piece.length;
          if (filled < block.length) break;
          const limit = Math.max(2, MAX_BYTES_IN_FLIGHT / block.length);
          submit(block, controller);
          [block, filled] = [undefined, 0];
          while (inFlight.length > limit) await inFlight.shift();
        }
      }),

    flush: (controller) =>
      step(async () => {
        await inFlight.at(-1);
        const output = await coder.finish(block?.subarray(0, filled) ?? new Uint8Array(0));
        if (output.length > 0) controller.enqueue(output);
        stopListening?.();
      }),
  };
  return new TransformStream(Object.assign(transformer, { cancel: () => stopListening?.() }));
}

/** Accepts the same input as the platform's CompressionStream: an ArrayBuffer, or a view of one. */
function toBytes(value: unknown): Uint8Array {
  if (ArrayBuffer.isView(value))
    return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  if (Object.prototype.toString.call(value) === "[object ArrayBuffer]")
    return new Uint8Array(value as ArrayBuffer);
  throw wrongType("chunk", "a Uint8Array or an ArrayBuffer", value);
}
