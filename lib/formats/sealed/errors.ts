import { IntegrityError, SecurityError } from "../../common/errors.js";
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
  return new IntegrityError(
    "ERR_CORRUPT",
    "The file mixes versions: each chunk is intact, but they are not of one commit.",
  );
}
