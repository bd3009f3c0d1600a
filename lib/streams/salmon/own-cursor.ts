import { checkBytes, checkInteger } from "../../common/checks/arguments.js";
import { unsupported } from "../../common/errors.js";
import { Queue } from "../../common/async/queue.js";
import { CursorStore, supplies } from "./cursor-store.js";
import type { CursorStream } from "./cursor-store.js";

// A subclass of RandomAccessStream that was written for Salmon keeps its own cursor. The functions
// here give such a subclass `readAt`, `writeAt` and `copyTo` on top of that cursor.

interface Subclass extends CursorStream {
  getPosition(): Promise<number>;
  getLength(): Promise<number>;
}

export type OnCopyProgress = (position: number, length: number) => void;
export type Send = (piece: Buffer) => Promise<unknown>;

/** A subclass inherits these if it does not define `readAt` or `getLength` itself. */
export const DEFAULT_METHODS = {
  async readAt(this: Subclass, position: number, length: number): Promise<Buffer> {
    if (!hasOwnCursor(this)) throw unsupported("A subclass needs readAt, or read and seek.");
    checkInteger("position", position);
    checkInteger("length", length);
    return keepingCursor(this, (store) => store.read(position, length));
  },
  getLength(this: Subclass): Promise<number> {
    return new CursorStore(this).size();
  },
};

/** Returns whether a value is a `CursorStream`. It need not extend RandomAccessStream. */
export function hasOwnCursor(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  if ("readAt" in value && value.readAt !== DEFAULT_METHODS.readAt) return false;
  return supplies(value, "read") && (supplies(value, "setPosition") || supplies(value, "seek"));
}

export function writeByCursor(stream: Subclass, position: number, data: unknown): Promise<void> {
  const bytes = checkBytes("data", data);
  checkInteger("position", position);
  return keepingCursor(stream, (store) => store.write(position, [bytes]));
}

export async function copyByCursor(
  source: Subclass,
  send: Send,
  size: number,
  onProgress?: OnCopyProgress | null,
): Promise<void> {
  for (;;) {
    const buffer = Buffer.alloc(size);
    const count = await source.read(buffer, 0, size);
    if (count <= 0) return;
    await send(buffer.subarray(0, count));
    onProgress?.(await source.getPosition(), await source.getLength());
  }
}

const queues = new WeakMap<Subclass, Queue>();

/**
 * Runs `task` with the stream wrapped as a store. Afterwards it moves the stream's cursor back to
 * where it was, if the stream can seek. Calls for the same stream run one at a time.
 */
function keepingCursor<T>(stream: Subclass, task: (store: CursorStore) => Promise<T>): Promise<T> {
  const queue = queues.get(stream) ?? new Queue();
  queues.set(stream, queue);
  return queue.run(async () => {
    const position = await stream.getPosition();
    const store = await new CursorStore(stream, position).probe();
    return task(store).finally(() => (store.seekable ? store.moveTo(position) : undefined));
  });
}
