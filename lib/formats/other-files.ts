import { isUtf8 } from "node:buffer";

// This file guesses what an unrecognised file is from its first bytes. The guesses only choose the
// wording of an error. They never decide how a file is read.

const OTHER_PROGRAMS: Record<string, RegExp> = {
  age: /^(age-encryption\.org\/|-----BEGIN AGE )/,
  OpenSSL: /^Salted__/,
  PGP: /^-----BEGIN PGP MESSAGE/,
  rclone: /^RCLONE\0\0/,
};

/** Compressed data looks random, so it is known by its first bytes, which are given in hex. */
const COMPRESSED_STARTS = Object.values({
  "7z": "377abcaf",
  bzip2: "425a68",
  gzip: "1f8b08",
  JPEG: "ffd8ff",
  PNG: "89504e47",
  RIFF: "52494646",
  xz: "fd377a58",
  zip: "504b0304",
  zstd: "28b52ffd",
});

/**
 * A MyAES file starts with a nonce of this size. The nonce may be text or a timestamp, so the test
 * for randomness skips it.
 */
const NONCE_SIZE = 8;
/** The test for randomness counts distinct byte values, and needs at least this many bytes. */
const LEAST_SAMPLE = 32;

/** Returns the name of the program that encrypted a file, if the file's first bytes reveal it. */
export function encryptingProgramOf(start: Buffer): string | undefined {
  const text = start.toString("latin1");
  return Object.entries(OTHER_PROGRAMS).find(([, pattern]) => pattern.test(text))?.[0];
}

/**
 * Returns whether the start of a file is text, a known kind of file, or too regular for ciphertext.
 */
export function looksUnencrypted(start: Buffer): boolean {
  const hex = start.toString("hex");
  if (isUtf8(start) || COMPRESSED_STARTS.some((each) => hex.startsWith(each))) return true;
  const sample = start.subarray(NONCE_SIZE);
  const distinctIfRandom = 256 * (1 - (255 / 256) ** sample.length);
  return sample.length >= LEAST_SAMPLE && new Set(sample).size < 0.7 * distinctIfRandom;
}
