import { wrongType } from "../common/checks/arguments.js";
import { sourceChanged } from "../common/errors.js";
import { MAGIC } from "../formats/sealed/header.js";
import type { Bytes } from "../formats/sealed/portable/bytes.js";
import { isBlob } from "../store/blob-store.js";
import type { UrlSource } from "../store/http/address.js";
import { RangeClient } from "../store/http/range-client.js";
import type { HttpStreamOptions } from "../store/http/range-client.js";
import { readBlob } from "../view/blob.js";
import { BufferPool } from "./buffer-pool.js";

/** A Source reads the encrypted bytes of one version of a file. */
export interface Source {
  size: number;
  /** These are the first `headSize` bytes of the file, or the whole file if it is shorter. */
  head: Bytes;
  /** Returns exactly these bytes, in memory that nothing else can reach. */
  read(position: number, length: number, signal?: AbortSignal): Promise<Bytes>;
  /** Lets a later read reuse the memory of an earlier result, which must no longer be in use. */
  giveBack?(bytes: Bytes): void;
}

export async function openSource(
  source: UrlSource | Blob,
  headSize: number,
  options: HttpStreamOptions,
): Promise<Source> {
  if (typeof source === "string" || typeof source === "function" || source instanceof URL) {
    const pool = new BufferPool();
    const client = new RangeClient(source, options, MAGIC);
    const read: Source["read"] = async (position, length, signal) => {
      const bytes = pool.take(length);
      return bytes.subarray(0, await client.fetchInto(bytes, position, signal));
    };
    const head = await read(0, headSize);
    return {
      size: client.object?.length ?? 0,
      head,
      read,
      giveBack: (bytes) => pool.giveBack(bytes),
    };
  }
  if (!isBlob(source)) throw wrongType("source", "a URL, a Blob or a File", source);
  const { size } = source;
  const read: Source["read"] = async (position, length) => {
    const bytes = await readBlob(source, position, length);
    if (!bytes) throw sourceChanged("The file");
    return bytes;
  };
  return { size, head: await read(0, Math.min(headSize, size)), read };
}
