import { isUint8Array, wrongType } from "../common/checks/arguments.js";
import { FormatError, IntegrityError } from "../common/errors.js";
import { HEADER_SIZE, MAGIC } from "../formats/sealed/header.js";
import { concat, uint64 } from "../formats/sealed/portable/bytes.js";
import type { Bytes } from "../formats/sealed/portable/bytes.js";
import { KEY_SIZE } from "../keys/slot-layout.js";
import type { ViewSource } from "./source.js";

// This file lays out a view's state, as "An encrypted view" in docs/formats.md defines it.

const STATE_VERSION = 1;
const HEADER_AT = 17;
const TAG_AT = HEADER_AT + HEADER_SIZE;
const FILE_KEY_AT = TAG_AT + 32;

/** These are the parts of a state. Nothing in them has been verified yet. */
export interface State {
  body: Bytes;
  header: Bytes;
  tag: Bytes;
  /** Only the state of a view that was made with a public key has the file key. */
  fileKey: Bytes | undefined;
}

/** Returns the part of a state that its tag covers. */
export function stateBody({ size, time }: ViewSource, header: Bytes): Bytes {
  return concat(Uint8Array.of(STATE_VERSION), uint64(size), uint64(time), header);
}

/** Splits a copy of the `resume` option into its parts, if that option was given. */
export function parseState(resume: unknown): State | undefined {
  if (resume === undefined || resume === null) return undefined;
  if (!isUint8Array(resume))
    throw wrongType("resume", "the state of a view, as a Uint8Array", resume);
  const hasMagic = MAGIC.every((byte, i) => byte === resume[HEADER_AT + i]);
  if (hasMagic && resume[0] !== STATE_VERSION) {
    throw new FormatError(
      "ERR_VERSION",
      "The state has a version that this release does not know. Upgrade seekcrypt.",
    );
  }
  if (!hasMagic || ![FILE_KEY_AT, FILE_KEY_AT + KEY_SIZE].includes(resume.length)) {
    throw new FormatError("ERR_FORMAT", "resume is not the whole state of an encrypted view.");
  }
  const state = new Uint8Array(resume);
  return {
    body: state.subarray(0, TAG_AT),
    header: state.subarray(HEADER_AT, TAG_AT),
    tag: state.subarray(TAG_AT, FILE_KEY_AT),
    fileKey: state.length > FILE_KEY_AT ? state.subarray(FILE_KEY_AT) : undefined,
  };
}

export function damagedState(): IntegrityError {
  return new IntegrityError(
    "ERR_CORRUPT",
    "The state is damaged, or no view made it with this secret. Start again without resume.",
  );
}
