import { checkOneOf } from "../../common/checks/arguments.js";
import { unsupported } from "../../common/errors.js";

export const EncryptionMode = Object.freeze({ Encrypt: "encrypt", Decrypt: "decrypt" });
export type EncryptionMode = (typeof EncryptionMode)[keyof typeof EncryptionMode];

/**
 * Salmon's names for its AES implementations. Here `AesGPU` is refused, and the rest use OpenSSL.
 */
export const ProviderType = Object.freeze({
  Default: "default",
  Aes: "aes",
  AesIntrinsics: "aesintrinsics",
  AesGPU: "aesgpu",
});
export type ProviderType = (typeof ProviderType)[keyof typeof ProviderType];

export function isEncryptionMode(value: unknown): boolean {
  return Object.values<unknown>(EncryptionMode).includes(value);
}

export function isEncrypting(mode: unknown): boolean {
  return checkOneOf("mode", mode, Object.values(EncryptionMode)) === EncryptionMode.Encrypt;
}

let chosenProvider: ProviderType = ProviderType.Default;

export function getProvider(): ProviderType {
  return chosenProvider;
}

export function setProvider(value: unknown): void {
  const provider = checkOneOf("providerType", value, Object.values(ProviderType));
  if (provider === ProviderType.AesGPU) {
    throw unsupported(
      "AesGPU is not available: all cryptography runs on Node's OpenSSL, which has no GPU path. " +
        "Use Default, which takes the processor's AES instructions where it has them.",
    );
  }
  chosenProvider = provider;
}
