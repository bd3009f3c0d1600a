import { wrongType } from "../common/arguments.js";
import { sourceChanged } from "../common/errors.js";
import { MAGIC } from "../formats/sealed/header.js";
import type { UrlSource } from "../store/http/address.js";
import { RangeClient } from "../store/http/range-client.js";
import type { HttpStreamOptions } from "../store/http/range-client.js";
import type { Bytes } from "./primitives.js";

/** One version of a stored file. */
export interface Source {
  size: number;
  /** The first bytes, short only if the file is. */
  head: Bytes;
  /** Exactly these bytes, in memory that nothing else can reach. */
  read(position: number, length: number, signal?: AbortSignal): Promise<Bytes>;
}

export async function openSource(
  source: UrlSource | Blob,
  headSize: number,
  options: HttpStreamOptions,
): Promise<Source> {
  if (typeof source === "string" || typeof source === "function" || source instanceof URL) {
    const client = new RangeClient(source, options, MAGIC);
    const read: Source["read"] = async (position, length, signal) => {
      const bytes = new Uint8Array(length);
      return bytes.subarray(0, await client.fetchInto(bytes, position, signal));
    };
    const head = await read(0, headSize);
    return { size: client.object?.length ?? 0, head, read };
  }
  if (!isBlob(source)) throw wrongType("source", "a URL, a Blob or a File", source);
  const { size } = source;
  const read = (position: number, length: number) => readBlob(source, position, length);
  return { size, head: await read(0, Math.min(headSize, size)), read };
}

/** Without `instanceof`, which fails for a File that was picked in another frame. */
function isBlob(value: unknown): boolean {
  return /^\[object (Blob|File)\]$/.test(Object.prototype.toString.call(value));
}

async function readBlob(blob: Blob, position: number, length: number): Promise<Bytes> {
  try {
    const bytes = new Uint8Array(await blob.slice(position, position + length).arrayBuffer());
    if (bytes.length === length) return bytes;
  } catch (error) {
    // How a browser says that the file behind a File was changed or removed.
    if (!/^Not(Readable|Found)Error$/.test((error as Error).name)) throw error;
  }
  throw sourceChanged("The file");
}
