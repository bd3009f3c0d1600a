import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { AesStream, MemoryStream, RandomAccessStream } from "../../lib";

/** Memory that records its reads and writes as [position, length]. */
export class SpyStream extends MemoryStream {
  reads = [];
  writes = [];
  flushes = 0;

  readAt(position, length) {
    this.reads.push([position, length]);
    return super.readAt(position, length);
  }

  writeAt(position, data) {
    this.writes.push([position, data.length]);
    return super.writeAt(position, data);
  }

  flush() {
    this.flushes++;
    return super.flush();
  }
}

/** A base of any length that stores only what is written to it. */
export class SparseStream extends RandomAccessStream {
  extents = [];
  length = 0;

  async getLength() {
    return this.length;
  }

  async readAt(position, length) {
    const bytes = Buffer.alloc(Math.max(0, Math.min(length, this.length - position)));
    for (const [at, data] of this.extents) {
      if (at < position + bytes.length && at + data.length > position) {
        data.copy(bytes, Math.max(0, at - position), Math.max(0, position - at));
      }
    }
    return bytes;
  }

  async writeAt(position, data) {
    this.extents.push([position, Buffer.from(data)]);
    this.length = Math.max(this.length, position + data.length);
  }

  /** Another stream over the same content, since closing an AesStream closes its base. */
  reopen() {
    return Object.assign(new SparseStream(), { extents: this.extents, length: this.length });
  }
}

export const openBytes = (stored, options) => AesStream.open(new MemoryStream(stored), options);

export async function readAll(stream) {
  return stream.readAt(0, await stream.getLength());
}

export async function readFile(source, options) {
  const stream = await AesStream.open(source, options);
  return readAll(stream).finally(() => stream.close());
}

/** Sends pieces through transforms, and joins what comes out. */
export async function through(pieces, ...transforms) {
  const output = [];
  await pipeline(Readable.from(pieces), ...transforms, async (source) => {
    for await (const piece of source) output.push(piece);
  });
  return Buffer.concat(output);
}

/** Writes pieces to a web TransformStream, and resolves to the pieces that come out. */
export async function throughWeb(pieces, transform) {
  const output = [];
  for await (const piece of ReadableStream.from(pieces).pipeThrough(transform)) output.push(piece);
  return output;
}
