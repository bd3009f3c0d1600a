import { KEY_SIZE } from "../../keys/slot-layout.js";

// This file names the keys that HKDF derives from a file key. It uses nothing of Node's.

export const FILE_KEYS_SIZE = 160;

export interface KeySchedule<Bytes> {
  cipherKey: Bytes;
  chunkKey: Bytes;
  headerKey: Bytes;
  /** Only version 2 uses `endKey` and `digestKey`. */
  endKey: Bytes;
  digestKey: Bytes;
}

export function fileKeysLabel(version: number): string {
  return `seekcrypt/${version} file`;
}

/** Splits the output of HKDF into the five keys of a file. */
export function splitFileKeys<Bytes extends Uint8Array>(derived: Bytes): KeySchedule<Bytes> {
  const key = (i: number) => derived.subarray(i * KEY_SIZE, (i + 1) * KEY_SIZE) as Bytes;
  return {
    cipherKey: key(0),
    chunkKey: key(1),
    headerKey: key(2),
    endKey: key(3),
    digestKey: key(4),
  };
}
