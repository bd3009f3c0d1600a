import { createHash } from "node:crypto";
import type { ReadAt } from "../common/async/pieces.js";
import type { Revision } from "../store/store.js";
import { AesStream } from "../streams/aes-stream.js";
import type { RandomAccessStream } from "../streams/random-access-stream.js";
import { isLibraryMethod, sequenceOf, stateOf } from "../streams/stream-state.js";

/** The plaintext that an answer is made from. */
export interface Content {
  readonly length: number;
  /** The entity tag, with its quotes. It is missing if there is no way to detect a change. */
  readonly etag: string | undefined;
  readonly modified: Date | undefined;
  /** True if each read returns a Buffer that nothing else uses, so it can be freed once sent. */
  readonly givesNewMemory: boolean;
  /**
   * Whether to read the next piece while one is being sent. That hides the latency of a remote
   * source, but doubles the memory that each slow client holds.
   */
  readonly readsAhead: boolean;
  /** Returns the function with which one answer reads from `start` to `end`, in order. */
  readerOf(start: number, end: number): ReadAt;
}

export async function contentOfStream(stream: RandomAccessStream): Promise<Content> {
  const length = await stream.getLength();
  const revision = (await stateOf(stream).direct?.revision()) ?? {};
  return {
    length,
    etag: etagOf(revision),
    modified: revision.modified,
    readsAhead: true,
    // Only AesStream's own `readAt` is known to return new Buffers. Any other stream may return
    // memory that it goes on using.
    givesNewMemory:
      stream instanceof AesStream && stream.canSeek() && isLibraryMethod(stream, "readAt"),
    readerOf: () => sequenceOf(stream),
  };
}

/**
 * Makes an ETag from the id of a file's version. The id comes from ciphertext or `stat` fields,
 * never from plaintext, and it is hashed so that the client does not see even those.
 */
export function etagOf({ id }: Revision): string | undefined {
  return id && `"${createHash("sha256").update(id).digest("base64url").slice(0, 27)}"`;
}
