import type { ReadAt } from "../common/async/pieces.js";
import type { Codec } from "../formats/format.js";
import type { Settings } from "../formats/settings.js";
import type { Access } from "../store/flags.js";

/**
 * An engine gives access to the plaintext of an encrypted store. `Reader`, `ForwardReader` and
 * `Writer` are the three engines.
 */
export interface Engine {
  readonly codec: Codec;
  readonly length: number;
  /** This changes whenever the content does. It is undefined if the engine cannot tell. */
  readonly revisionId: string | undefined;
  /** Reads into a new Buffer, which is shorter than `count` only if the file ends first. */
  read(position: number, count: number): Promise<Buffer>;
  /** Returns a read function for one consumer, who may go through the whole file in order. */
  sequence(): ReadAt;
  /** Makes long calls that are under way fail soon. */
  interrupt(): void;
}

/**
 * The checked options of one open. The public function or constructor builds this value once. The
 * layers below it only read the value, and never see the caller's own options.
 */
export interface OpenRequest {
  readonly settings: Settings;
  readonly access: Readonly<Access>;
  /** Other writers may be filling parts of the file, so the file need not be whole yet. */
  readonly allowRangeWrite: boolean;
  /**
   * If this is true, reads go on while other programs append to the file, and see the content as it
   * was at the open.
   */
  readonly allowAppends: boolean;
  /** A writer waits this many milliseconds for another writer to give up the lock. */
  readonly lockTimeout?: number;
}
