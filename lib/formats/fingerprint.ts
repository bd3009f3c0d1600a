import { randomBytes } from "node:crypto";
import { NO_BYTES, uint64 } from "../common/bytes.js";
import { hmac, KEY_SIZE } from "../common/primitives.js";
import type { Settings } from "./settings.js";

/**
 * Fingerprints of settings are HMACs under this random key, which never leaves the process. So a
 * leaked fingerprint cannot be used to test guesses at a password.
 */
let processKey: Buffer | undefined;

/**
 * Returns a text that is equal for two settings only if they open the same files and read them
 * alike. It covers the secrets, the context and the format's options. Two `serviceKey` objects
 * always differ. The text is meaningful only within this process.
 */
export function fingerprintOf(settings: Settings): string {
  const { format, secret, context, hashKey, nonce, integrity, maxScryptCost } = settings;
  const wrappers = secret.wrappers ?? [];
  const kinds = wrappers.map(({ kind, unwrap }) => [kind, unwrap !== undefined]);
  const parts = [
    new TextEncoder().encode(
      JSON.stringify([format.name, integrity, maxScryptCost, secret.password, kinds]),
    ),
    ...[secret.key, context, hashKey, nonce].map((bytes) => bytes ?? NO_BYTES),
    ...wrappers.map(({ identity }) => identity),
  ];
  processKey ??= randomBytes(KEY_SIZE);
  return hmac(processKey, ...parts.flatMap((part) => [uint64(part.length), part])).toString("hex");
}
