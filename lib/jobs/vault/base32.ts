// This file implements Base32 as in RFC 4648, but in lower case and without padding.

const ALPHABET = "abcdefghijklmnopqrstuvwxyz234567";

export function toBase32(bytes: Uint8Array): string {
  const codes: number[] = [];
  let [pending, bits] = [0, 0];
  for (const byte of bytes) {
    pending = ((pending << 8) | byte) & 0xfff;
    for (bits += 8; bits >= 5; bits -= 5) {
      codes.push(ALPHABET.charCodeAt((pending >> (bits - 5)) & 31));
    }
  }
  if (bits > 0) codes.push(ALPHABET.charCodeAt((pending << (5 - bits)) & 31));
  return String.fromCharCode(...codes);
}

/** Decodes Base32. It returns undefined for any text that `toBase32` could not have produced. */
export function fromBase32(text: string): Buffer | undefined {
  const bytes = Buffer.allocUnsafe(Math.floor((text.length * 5) / 8));
  let [pending, bits, length] = [0, 0, 0];
  for (const character of text) {
    const value = ALPHABET.indexOf(character);
    if (value < 0) return undefined;
    pending = ((pending << 5) | value) & 0xfff;
    bits += 5;
    if (bits >= 8) bytes[length++] = pending >> (bits -= 8);
  }
  const isCanonical = bits < 5 && (pending & ((1 << bits) - 1)) === 0;
  return isCanonical ? bytes : undefined;
}
