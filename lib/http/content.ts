import { createHash } from "node:crypto";
import type { ReadAt } from "../common/async/pieces.js";
import type { Revision } from "../store/store.js";
import { AesStream } from "../streams/aes-stream.js";
import type { RandomAccessStream } from "../streams/random-access-stream.js";
import { isLibraryMethod, sequenceOf, stateOf } from "../streams/stream-state.js";

/** The plaintext that an answer is made from. */
export interface Content {
  readonly length: number;
  /** The entity tag, with its quotes. It is missing if changes of the content cannot be told. */
  readonly etag: string | undefined;
  readonly modified: Date | undefined;
  /** Whether each piece that is read is new memory, of which nothing else has a view. */
  readonly givesNewMemory: boolean;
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
    // Any other stream may hand out bytes that it keeps.
    givesNewMemory:
      stream instanceof AesStream && stream.canSeek() && isLibraryMethod(stream, "readAt"),
    readerOf: () => sequenceOf(stream),
  };
}

/** An id is made of ciphertext or file status, never of plaintext. The hash hides even those. */
export function etagOf({ id }: Revision): string | undefined {
  return id && `"${createHash("sha256").update(id).digest("base64url").slice(0, 27)}"`;
}
