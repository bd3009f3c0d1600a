import { overlay } from "../../common/bytes.js";
import type { DiskFile } from "../disk.js";

// A journaled file's tail names the file and its version, and its head holds the keys. An edit
// leaves both alone until its commit is durable, so they always say whose a journal is.

export const HEAD_SIZE = 256;
export const TAIL_SIZE = 32;
/** The bytes at the end that every change of the content rewrites: the tail and a little more. */
export const END_SIZE = 48;

export interface FileEnds {
  head: Buffer;
  tail: Buffer;
  /** Where the tail lies, which is at the end of the version before an edit. */
  tailAt: number;
}

/** One committed state of a file. */
export interface Version extends FileEnds {
  length: number;
}

export function tailOffset(length: number): number {
  return Math.max(0, length - TAIL_SIZE);
}

/** What lies beyond the file's end reads as zeros. */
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

/** Lays the ends over bytes that were read at `position`. */
export function overlayEnds(bytes: Buffer, position: number, ends: FileEnds): Buffer {
  overlay(bytes, position, ends.head, 0);
  overlay(bytes, position, ends.tail, ends.tailAt);
  return bytes;
}
