import { createCipheriv, createHash, createHmac, hkdfSync } from "node:crypto";

// Vault 1's names, worked out a second time from docs/vault-format.md, with no code of the library.

export const VAULT_CONTEXT = "seekcrypt/1 vault";

export function base32(bytes) {
  const bits = Array.from(bytes, (byte) => byte.toString(2).padStart(8, "0")).join("");
  const digitOf = (five) => "abcdefghijklmnopqrstuvwxyz234567"[parseInt(five.padEnd(5, "0"), 2)];
  return bits
    .match(/.{1,5}/g)
    .map(digitOf)
    .join("");
}

/** It checks nothing, so it can also seal what no writer would, and pad it wrongly. */
export function sealName(nameKey, name, size = Math.ceil(Buffer.byteLength(name) / 16) * 16) {
  const keys = Buffer.from(hkdfSync("sha256", nameKey, "", "seekcrypt/1 names", 64));
  const padded = Buffer.concat([Buffer.from(name)], size);
  const tag = createHmac("sha256", keys.subarray(0, 32)).update(padded).digest().subarray(0, 16);
  const sealed = createCipheriv("aes-256-ctr", keys.subarray(32), tag).update(padded);
  const folder = base32(tag);
  const inline = `${base32(Buffer.concat([tag, sealed]))}.enc`;
  const file = Buffer.byteLength(name) <= 64 ? inline : `${folder}.enc`;
  return { file, folder, inline, sealed, nameFile: `names/${folder.slice(0, 2)}/${folder}.name` };
}

export const shortHash = (name) => createHash("sha256").update(name).digest("hex").slice(0, 8);
