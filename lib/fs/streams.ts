import { createReadStream, createWriteStream } from "node:fs";
import type { ReadStream, WriteStream } from "node:fs";
import { callbackify } from "node:util";
import { MiB } from "../common/bytes.js";
import { invalidValue } from "./arguments.js";
import type { Options } from "./arguments.js";

// The streams are Node's own. Their `fs` option replaces the calls that they make on a descriptor.

/** `node:fs` refuses this number, so nobody can reach the stored bytes through it. */
export const NO_DESCRIPTOR = -1;

interface Source {
  read(buffer: Buffer, offset: number, length: number, at: unknown): Promise<{ bytesRead: number }>;
  close(): Promise<void>;
}

export interface Sink {
  writev(buffers: Buffer[], position: unknown): Promise<{ bytesWritten: number }>;
  sync(): Promise<void>;
  close(): Promise<void>;
  /** Undoes the writes that are not yet committed, if that loses nothing else. */
  discard?(): Promise<void>;
}

type Done = (error: Error | null, count?: number, buffer?: unknown) => void;

export function readStreamOver(open: () => Promise<Source>, path: string, options: Options) {
  refuseDescriptor(options);
  let source: Source;
  const fs = {
    open: (_path: string, _flags: unknown, _mode: unknown, done: Done) =>
      settle(done, async () => {
        source = await open();
        return NO_DESCRIPTOR;
      }),
    read: (_fd: number, buffer: Buffer, offset: number, length: number, at: unknown, done: Done) =>
      settle(done, async () => (await source.read(buffer, offset, length, at)).bytesRead, buffer),
    close: (_fd: number, done: Done) => settle(done, () => source.close().then(() => 0)),
  };
  const stream: ReadStream = createReadStream(path, { ...(options as object), fs });
  return stream;
}

/** The stream commits before it emits `finish`. If it is destroyed earlier, it asks the sink to discard. */
export function writeStreamOver(open: () => Promise<Sink>, path: string, options: Options) {
  refuseDescriptor(options);
  let sink: Sink;
  const writev = (_fd: number, buffers: Buffer[], at: unknown, done: Done) =>
    settle(done, async () => (await sink.writev(buffers, at)).bytesWritten, buffers);
  const fs = {
    open: (_path: string, _flags: unknown, _mode: unknown, done: Done) =>
      settle(done, async () => {
        sink = await open();
        return NO_DESCRIPTOR;
      }),
    write: (fd: number, buffer: Buffer, offset: number, length: number, at: unknown, done: Done) =>
      writev(fd, [buffer.subarray(offset, offset + length)], at, done),
    writev,
    close: (_fd: number, done: Done) =>
      settle(done, async () => {
        if (!stream.writableFinished) await sink.discard?.();
        return sink.close().then(() => 0);
      }),
  };
  // Each write of an appending stream is a commit, so it pays to let more data gather than Node does.
  const all = { highWaterMark: MiB, ...(options as object), flush: undefined, fs };
  const stream: WriteStream = createWriteStream(path, all);
  stream._final = callbackify(() => sink.sync());
  return stream;
}

/** Calls back outside the promise, so that an exception of a listener is not taken for a rejection. */
function settle(done: Done, task: () => Promise<number>, buffer?: unknown): void {
  callbackify(task)((error: Error | null, count) => done(error, count, buffer));
}

function refuseDescriptor(options: Options): void {
  for (const name of ["fd", "fs"]) {
    if ((options[name] ?? undefined) === undefined) continue;
    throw invalidValue(`options.${name}`, "cannot be used, since it would bypass the encryption");
  }
}
