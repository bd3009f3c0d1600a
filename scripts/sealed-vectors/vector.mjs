// What the lists of cases share: the secrets, an ordinary file to start from, and the outcomes.

import { bytesFor, concat, fileWriter, writeSlot } from "./writer.mjs";

const hexFor = (label) => bytesFor(label).toString("hex");

/** Returns one secret of each type. Another `owner` gives other secrets. */
export const secretsOf = (owner) => ({
  key: { type: "key", key: hexFor(`${owner} key`) },
  password: { type: "password", password: `Gr\u00fc\u00dfe ${owner}` },
  x25519: { type: "x25519", privateKey: hexFor(`${owner} private key`) },
  service: { type: "service", id: "Schl\u00fcssel/1", hmacSha256Key: hexFor(`${owner} service`) },
});

export const SECRETS = secretsOf("first");
export const OTHER_SECRETS = secretsOf("second");

export const pattern = (length) => Buffer.from(Array.from({ length }, (_, i) => i % 251));

/**
 * Builds a valid file and returns it with its parts. `options.slots` gets a function that writes a
 * slot for a secret, and returns the slots. `options.fields` overrides fields of the header.
 */
export function sample(version, options = {}) {
  const { secret = SECRETS.key, length = 10, label = "sample", fields, keysOfVersion } = options;
  const { slots = (slotFor) => [slotFor(secret)], chunkSize = fields?.chunkSize } = options;
  const fileKey = bytesFor(`${label} file key`);
  const [context, plaintext] = [Buffer.from(options.context ?? ""), pattern(length)];
  const writer = fileWriter({ label, version, fileKey, context, keysOfVersion });
  let count = 0;
  const slotFor = (each, { wraps = fileKey, ...rest } = {}) =>
    writeSlot(each, wraps, { label: `${label} slot ${count++}`, ...rest });
  const header = writer.header(slots(slotFor), fields);
  const chunks = writer.chunks(plaintext, chunkSize);
  const file = concat(header, ...chunks);
  return { secret, context, fileKey, plaintext, writer, header, chunks, file };
}

/** The errors of "Reading a file" in docs/formats.md, by step. */
const ERRORS = {
  1: "ERR_FORMAT",
  2: "ERR_TRUNCATED",
  3: "ERR_VERSION",
  4: "ERR_LIMIT",
  5: "ERR_FORMAT",
  6: "ERR_LIMIT",
  7: "ERR_WRONG_KEY",
  8: "ERR_WRONG_CONTEXT",
  9: "ERR_CORRUPT",
  10: "ERR_TRUNCATED",
  11: "ERR_CORRUPT",
};

function inputsOf({ secret, context, fileKey, file, plaintext }) {
  const hexOf = (bytes) => Buffer.from(bytes).toString("hex");
  return {
    secret,
    context: hexOf(context),
    fileKey: hexOf(fileKey),
    file: hexOf(file),
    plaintext: hexOf(plaintext),
  };
}

/** `changes` replaces parts of the sample, such as its `file` or the `secret` that reads it. */
export function valid(name, base, changes) {
  return { name, result: "valid", ...inputsOf({ ...base, ...changes }) };
}

/**
 * `changes.plaintext` is what may be handed out before the error, which is nothing by default.
 * `changes.endIsWrong` says that step 10 would fail too.
 */
export function failsAt(step, name, base, { endIsWrong, ...changes } = {}) {
  return {
    name,
    result: "invalid",
    step,
    error: ERRORS[step],
    ...(endIsWrong && { seekingError: ERRORS[10] }),
    ...inputsOf({ ...base, plaintext: "", ...changes }),
  };
}
