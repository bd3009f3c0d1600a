import { badOption, unsupported } from "../common/errors.js";
import type { Bytes } from "../formats/sealed/portable/bytes.js";
import { KEY_SIZE } from "../keys/slot-layout.js";
import { isCanonical } from "../keys/x25519-rules.js";

/** This is `CryptoKey`, written so that it compiles with the DOM's types and with Node's. */
export type WebCryptoKey = Parameters<typeof crypto.subtle.deriveBits>[1];

export const X25519 = { name: "X25519" };

/** Rethrows an error of Web Crypto as a clear one if it means that the browser lacks X25519. */
export function assertSupported(error: unknown): void {
  if ((error as Error).name !== "NotSupportedError") return;
  throw unsupported("This browser has no X25519. Update it, or use a key or a password.");
}

/**
 * Returns the shared secret, or undefined if the public key has low order and so always gives zero.
 */
export async function agree(
  privateKey: WebCryptoKey,
  publicKey: Bytes,
): Promise<Bytes | undefined> {
  try {
    const other = await crypto.subtle.importKey("raw", publicKey, X25519, true, []);
    const algorithm = { ...X25519, public: other };
    const shared = new Uint8Array(
      await crypto.subtle.deriveBits(algorithm, privateKey, 8 * KEY_SIZE),
    );
    return shared.some(Boolean) ? shared : undefined;
  } catch (error) {
    assertSupported(error);
    // A browser refuses a key of low order, either when it is imported or when it is used.
    if (/^(Data|Operation)Error$/.test((error as Error).name)) return undefined;
    throw error;
  }
}

/**
 * Returns the 32 bytes of a public key, or those of the public key that belongs to a private key.
 */
export async function publicBytesOf(key: WebCryptoKey): Promise<Bytes> {
  if (key.type === "public") return new Uint8Array(await crypto.subtle.exportKey("raw", key));
  // A public key is X25519 of the private key and the curve's base point, 9. Computing it this way
  // works even if the private key is not extractable.
  return mustAgree(key, new Uint8Array(KEY_SIZE).fill(9, 0, 1));
}

/** Returns X25519 of a private key and its own public key. Nobody else can compute that value. */
export async function agreeWithSelf(privateKey: WebCryptoKey): Promise<Bytes> {
  return mustAgree(privateKey, await publicBytesOf(privateKey));
}

async function mustAgree(privateKey: WebCryptoKey, publicKey: Bytes): Promise<Bytes> {
  const shared = await agree(privateKey, publicKey);
  if (!shared) throw badOption(TypeError, "key", "is not a usable X25519 private key");
  return shared;
}

/**
 * Makes an ephemeral key pair, and returns its public key and the secret that it shares with the
 * public key `recipient`. It returns undefined if no private key could have that public key.
 */
export async function agreeOnce(recipient: Bytes) {
  const pair = await crypto.subtle
    .generateKey(X25519, false, ["deriveBits"])
    .catch((error: unknown) => {
      assertSupported(error);
      throw error;
    });
  const { privateKey, publicKey } = pair as Record<"privateKey" | "publicKey", WebCryptoKey>;
  const shared = isCanonical(recipient) && (await agree(privateKey, recipient));
  return shared ? { shared, ephemeral: await publicBytesOf(publicKey) } : undefined;
}
