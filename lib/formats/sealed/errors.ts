import { IntegrityError, SecurityError, withAdvice } from "../../common/errors.js";
import { kindOf } from "../../keys/slot-layout.js";
import type { SlotKind } from "../../keys/slot-layout.js";

// What every reader of Sealed reports alike. This file is free of Node.

export function wrongKey(slots: Uint8Array[], kind: SlotKind): SecurityError {
  return new SecurityError(
    "ERR_WRONG_KEY",
    slots.some((slot) => kindOf(slot) === kind)
      ? `The ${kind} does not open this file: it is the wrong one, or the key slot is damaged.`
      : `No ${kind} opens this file: it was encrypted with another kind of secret.`,
  );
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
