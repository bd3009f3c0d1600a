import { randomBytes } from "node:crypto";
import { NO_BYTES, uint64 } from "../common/bytes.js";
import { hmac, KEY_SIZE } from "../common/primitives.js";
import type { Settings } from "./settings.js";

/** So that a fingerprint which gets out cannot be used to guess a password. */
let processKey: Buffer | undefined;

/**
 * The same for two settings only if whatever one opens, the other opens and reads alike: it covers
 * the secrets, the context and the format's options. Each `serviceKey` has its own. It means
 * nothing outside this process.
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
