import { badOption, IntegrityError, SecurityError, withAdvice } from "../../common/errors.js";
import { kindOf } from "../../keys/slot-layout.js";
import type { SlotKind } from "../../keys/slot-layout.js";

// Node and browsers both throw these errors, so this file uses nothing of Node's.

/** Messages use these names for the secret that opens each kind of slot. */
const OPENERS: Record<SlotKind, string> = {
  key: "key",
  password: "password",
  "public-key": "private key",
  service: "service key",
};

export interface TriedSecret {
  readonly kind: SlotKind;
  /** This sentence says what may be wrong with the secret. */
  readonly hint?: string | undefined;
}

/** Returns the error for a file whose slots none of the secrets opened. */
export function wrongKey(slots: Uint8Array[], secrets: readonly TriedSecret[]): SecurityError {
  const tried = secrets.filter(({ kind }) => slots.some((slot) => kindOf(slot) === kind));
  const name = [...new Set(secrets.map(({ kind }) => OPENERS[kind]))].join(" or ");
  const problem =
    tried.length === 0
      ? `No ${name} opens this file: it was encrypted with another kind of secret.`
      : secrets.length > 1
        ? `None of the ${secrets.length} keys opens this file, or its key slot is damaged.`
        : `The ${name} does not open this file: it is the wrong one, or the key slot is damaged.`;
  const hints = new Set(tried.flatMap(({ hint }) => hint ?? []));
  return new SecurityError("ERR_WRONG_KEY", [problem, ...hints].join(" "));
}

export function cannotReadWithPublicKey(): Error {
  const complaint =
    "is a public key, which can only make new files. Reading or changing one needs the private key";
  return badOption(TypeError, "key", complaint);
}

export function sameRecoveryKey(): Error {
  return badOption(RangeError, "recoveryKey", "must not be the same as the main secret");
}

export function wrongContext(): SecurityError {
  return new SecurityError(
    "ERR_WRONG_CONTEXT",
    "The secret is right, but the context is not the one that the file was encrypted with, " +
      "or the header is damaged.",
  );
}

export function mixedVersions(): IntegrityError {
  const problem =
    "The file mixes versions: every chunk passes, but they were not committed together. " +
    "It may be a copy that was taken in mid-edit.";
  const message = `${problem} To keep it as it is, use convertFile with acceptMixed.`;
  return withAdvice(new IntegrityError("ERR_CORRUPT", message), {
    problem,
    remedies: [{ option: "acceptMixed" }],
  });
}
