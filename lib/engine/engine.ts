import type { Codec } from "../formats/format.js";

/** The plaintext of a base, however it is reached. */
export interface Engine {
  readonly codec: Codec;
  readonly length: number;
  /** Changes whenever the content does, where the engine can tell. */
  readonly revisionId?: string | undefined;
  /** Short only at the end. */
  read(position: number, count: number): Promise<Buffer>;
  /** Frees its memory. No read is under way. */
  close?(): void;
}
