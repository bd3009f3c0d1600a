import { readPieces } from "../common/async/pieces.js";
import type { ReadAt } from "../common/async/pieces.js";
import { openReader } from "../engine/open.js";
import type { Codec } from "../formats/format.js";
import type { Settings } from "../formats/settings.js";
import type { Store } from "../store/store.js";

/** Plaintext that is read once, from its start. */
export interface Plaintext {
  length: number;
  read: ReadAt;
}

/**
 * Returns a reader of a store's plaintext. Encrypted content is verified as it is read.
 * @param settings Missing if the store holds plaintext.
 * @param codec The file's codec, if the caller already has it. The secret in `settings` then need
 *   not be able to open the file.
 */
export async function plaintextOf(
  store: Store,
  settings: Settings | undefined,
  codec?: Codec,
): Promise<Plaintext> {
  if (!settings) return { length: await store.size(), read: (at, count) => store.read(at, count) };
  const reader = await openReader(store, settings, codec);
  return { length: reader.length, read: reader.sequence() };
}

/** Whether `whole` begins with all the bytes of `start`. */
export async function startsWith(
  whole: Plaintext,
  start: Plaintext,
  signal: AbortSignal | undefined,
): Promise<boolean> {
  let position = 0;
  for await (const piece of readPieces(start.read, 0, start.length)) {
    signal?.throwIfAborted();
    if (!piece.equals(await whole.read(position, piece.length))) return false;
    position += piece.length;
  }
  return position === start.length;
}
