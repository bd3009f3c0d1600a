import { unsupported } from "../common/errors.js";
import { joinInto, lengthOf } from "../formats/sealed/portable/bytes.js";
import type { Primitives } from "../formats/sealed/portable/primitives.js";
import { BufferPool } from "./buffer-pool.js";

/**
 * Throws if there is no Web Crypto. A browser hides it from a page that is not a secure context.
 */
export function assertWebCrypto(): void {
  const host = globalThis as { crypto?: { subtle?: unknown }; isSecureContext?: boolean };
  if (host.crypto?.subtle) return;
  throw unsupported(
    host.isSecureContext === false
      ? "This page is not a secure context, so it has no Web Crypto. Serve it over HTTPS, or from localhost."
      : "This platform has no Web Crypto (crypto.subtle).",
  );
}

export const webCrypto: Primitives = {
  async hmacWith(secret) {
    const algorithm = { name: "HMAC", hash: "SHA-256" };
    const key = await crypto.subtle.importKey("raw", secret, algorithm, false, ["sign"]);
    const pool = new BufferPool();
    return async (...parts) => {
      // Web Crypto takes a message in one piece, so the parts are joined first.
      const message = joinInto(pool.take(lengthOf(parts)), parts);
      const mac = await crypto.subtle.sign("HMAC", key, message);
      pool.giveBack(message);
      return new Uint8Array(mac);
    };
  },

  async ctrWith(secret) {
    const key = await crypto.subtle.importKey("raw", secret, "AES-CTR", false, ["encrypt"]);
    // `length: 128` makes the whole 16-byte block the counter, as the Sealed format requires.
    return async (counter, data) =>
      new Uint8Array(
        await crypto.subtle.encrypt({ name: "AES-CTR", counter, length: 128 }, key, data),
      );
  },

  async hkdf(secret, salt, info, size) {
    const key = await crypto.subtle.importKey("raw", secret, "HKDF", false, ["deriveBits"]);
    const algorithm = { name: "HKDF", hash: "SHA-256", salt, info: new TextEncoder().encode(info) };
    return new Uint8Array(await crypto.subtle.deriveBits(algorithm, key, 8 * size));
  },

  sha256: async (data) => new Uint8Array(await crypto.subtle.digest("SHA-256", data)),

  randomBytes: (size) => crypto.getRandomValues(new Uint8Array(size)),
};
