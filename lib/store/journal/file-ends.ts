import { overlay } from "../../common/bytes.js";
import type { DiskFile } from "../disk.js";

// A file's head is its first bytes, which hold its keys. Its tail is its last bytes, which differ
// for every file and version. An edit changes neither until its other writes are durable, so these
// two ends always show which file a journal belongs to.

export const HEAD_SIZE = 256;
export const TAIL_SIZE = 32;
/** Every change of the content rewrites this many bytes at the end, which include the tail. */
export const END_SIZE = 48;

export interface FileEnds {
  head: Buffer;
  tail: Buffer;
  /** This is the tail's offset in the version from before the edit. */
  tailAt: number;
}

/** Describes one committed state of a file. */
export interface Version extends FileEnds {
  length: number;
}

export function tailOffset(length: number): number {
  return Math.max(0, length - TAIL_SIZE);
}

/** Reads exactly `size` bytes. Any that lie beyond the end of the file are zeros. */
export async function readPadded(file: DiskFile, position: number, size: number): Promise<Buffer> {
  const bytes = Buffer.alloc(size);
  await file.read(position, bytes);
  return bytes;
}

export async function readEnds(file: DiskFile, tailAt: number): Promise<FileEnds> {
  const [head, tail] = await Promise.all([
    readPadded(file, 0, HEAD_SIZE),
    readPadded(file, tailAt, TAIL_SIZE),
  ]);
  return { head, tail, tailAt };
}

export async function readVersion(file: DiskFile, length: number): Promise<Version> {
  return { ...(await readEnds(file, tailOffset(length))), length };
}

/** Tells quickly whether `file` may be the one that had these ends before an edit. */
export function sharesAnEnd(file: DiskFile, { head, tail, tailAt }: FileEnds): boolean {
  return file.readNow(0, HEAD_SIZE).equals(head) || file.readNow(tailAt, TAIL_SIZE).equals(tail);
}

/** Copies the head and the tail into `bytes`, which were read at `position`, where they overlap. */
export function overlayEnds(bytes: Buffer, position: number, ends: FileEnds): Buffer {
  overlay(bytes, position, ends.head, 0);
  overlay(bytes, position, ends.tail, ends.tailAt);
  return bytes;
}
