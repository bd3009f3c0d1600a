import type { ReadAt } from "../../common/async/pieces.js";

/** The adapters use only these methods of a `RandomAccessStream`. */
export interface AdaptedStream {
  readAt: ReadAt;
  write(buffer: Uint8Array, offset: number, count: number): Promise<void>;
  getPosition(): Promise<number>;
  canWrite(): boolean;
  flush(): Promise<void>;
  close(): Promise<void>;
  abort(): Promise<void>;
}
