import { failsAt, OTHER_SECRETS, sample, SECRETS, valid } from "./vector.mjs";
import {
  bytesFor,
  concat,
  EMPTY_SLOT,
  flipped,
  hex,
  sha256,
  x25519PublicBytes,
} from "./writer.mjs";

const SLOT_0_AT = 16;
const SLOT_1_AT = 120;
const FIELD_OFFSETS = {
  "cost byte": 1,
  "zero field": 7,
  parameter: 8,
  salt: 24,
  "wrapped key": 87,
  "check's first byte": 88,
  "check's last byte": 103,
};

/** X25519 gives zero for each of these points, whatever the private key is. */
const LOW_ORDER_POINTS = {
  0: "00".repeat(32),
  1: `01${"00".repeat(31)}`,
  "the first point of order 8": "e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800",
  "the second point of order 8": "5f9c95bca3508c24b1d0b1559c83ef5b04445cc4581c8e86d8224eddd09f1157",
  "p - 1": `ec${"ff".repeat(30)}7f`,
  p: `ed${"ff".repeat(30)}7f`,
  "p + 1": `ee${"ff".repeat(30)}7f`,
  "1 with the top bit set": `01${"00".repeat(30)}80`,
};

/** The number was found by search, so that the SHA-256 of this text is valid UTF-8. */
const LONG_PASSWORD =
  "a password that is longer than one block of SHA-256, with the number 0787190278";

const withSlot = (version, secret, options) =>
  sample(version, { secret, slots: (slotFor) => [slotFor(secret, options)] });

/** These are the cases that every type of secret has. */
function* commonCases(version, secret) {
  const base = sample(version, { secret });
  const withSlots = (slots) => sample(version, { secret, slots });
  yield valid("in slot 0", base);
  const inSecond = withSlots((slotFor) => [EMPTY_SLOT, slotFor(secret)]);
  yield valid("in slot 1", inSecond);
  const unzeroed = withSlot(version, secret, { change: (slot) => flipped(slot, 2) });
  yield valid("the writer left a zero field set", unzeroed);

  yield failsAt(7, "the wrong secret", base, { secret: OTHER_SECRETS[secret.type] });
  for (const [field, offset] of Object.entries(FIELD_OFFSETS)) {
    const file = flipped(base.file, SLOT_0_AT + offset);
    yield failsAt(7, `the ${field} was changed`, base, { file });
  }
  const unknown = withSlot(version, secret, { change: (slot) => flipped(slot, 0, 0x80) });
  yield failsAt(7, "the kind is unknown, under a valid check", unknown);
  const foreign = sample(version, { secret, label: "another" });
  const file = concat(foreign.file.subarray(0, SLOT_1_AT), base.file.subarray(SLOT_1_AT));
  yield failsAt(8, "the slot comes from another file", foreign, { file });
  yield failsAt(10, "the file is cut short", base, { file: base.file.subarray(0, -1) });
}

export function* keyCases(version) {
  yield* commonCases(version, SECRETS.key);
  yield failsAt(7, "both slots are empty", sample(version, { slots: () => [] }));
  for (const type of ["password", "x25519", "service"]) {
    yield failsAt(7, `a secret of type ${type}`, sample(version), { secret: SECRETS[type] });
  }
}

export function* passwordCases(version) {
  const secret = SECRETS.password;
  const base = sample(version, { secret });
  yield* commonCases(version, secret);
  const given = (password) => ({ secret: { ...secret, password } });
  yield valid("it is given in NFD", base, given(secret.password.normalize("NFD")));
  yield failsAt(7, "it is given with a space added", base, given(`${secret.password} `));
  const ligature = sample(version, given("\ufb01le"));
  yield failsAt(7, "it is equal only under NFKC", ligature, given("file"));

  const limitedTo = (maxScryptCost) => ({ secret: { ...secret, maxScryptCost } });
  const atCost11 = withSlot(version, secret, { cost: 11 });
  yield valid("the cost equals the reader's limit", atCost11, limitedTo(11));
  yield failsAt(6, "the cost is over the reader's limit", atCost11, limitedTo(10));
  // This case takes 256 MiB and about a second, so only one version has it.
  if (version === 2) yield valid("the cost is 18", withSlot(version, secret, { cost: 18 }));
  // A reader must refuse these without running scrypt, so the writer need not run it at that cost.
  const stating = (cost) => withSlot(version, secret, { cost, stretchedAt: 10 });
  for (const cost of [19, 20]) yield failsAt(6, `the cost is ${cost}`, stating(cost));
  for (const cost of [21, 32, 255]) {
    yield failsAt(6, `the cost is ${cost}, and the limit is 20`, stating(cost), limitedTo(20));
  }
  yield failsAt(7, "the cost is 0", stating(0));
  yield failsAt(7, "the cost is 9, under a valid check", withSlot(version, secret, { cost: 9 }));
}

export function* x25519Cases(version) {
  const secret = SECRETS.x25519;
  yield* commonCases(version, secret);
  // Each slot would open for a reader that went on with the shared value of zero.
  for (const [name, point] of Object.entries(LOW_ORDER_POINTS)) {
    const options = { changeEphemeral: () => hex(point), shared: Buffer.alloc(32) };
    yield failsAt(7, `the ephemeral key is ${name}`, withSlot(version, secret, options));
  }
  const topBit = withSlot(version, secret, { changeEphemeral: (key) => flipped(key, 31, 0x80) });
  yield valid("the writer set the ephemeral key's top bit", topBit);
  const base = sample(version, { secret });
  const file = flipped(base.file, SLOT_0_AT + 55, 0x80);
  yield failsAt(7, "the ephemeral key's top bit was set afterwards", base, { file });
  const misnamed = withSlot(version, secret, { change: (slot) => flipped(slot, 23) });
  yield failsAt(7, "the parameter names someone else, under a valid check", misnamed);
  const key = x25519PublicBytes(hex(secret.privateKey)).toString("hex");
  yield failsAt(7, "the public key is given as a key", base, { secret: { type: "key", key } });
}

export function* serviceCases(version) {
  const secret = SECRETS.service;
  yield* commonCases(version, secret);
  const renamed = { secret: { ...secret, id: "another" } };
  yield failsAt(7, "the right service has another id", sample(version, { secret }), renamed);
}

export function* twoSlotCases(version) {
  const { key, password } = SECRETS;
  const withSlots = (secret, slots) => sample(version, { secret, slots });
  const types = Object.keys(SECRETS);
  for (const [i, type] of types.entries()) {
    for (const secondType of [type, types[(i + 1) % types.length]]) {
      const [first, second] = [SECRETS[type], OTHER_SECRETS[secondType]];
      const base = withSlots(first, (slotFor) => [slotFor(first), slotFor(second)]);
      yield valid(`${type} and ${secondType}, opened by the first`, base);
      yield valid(`${type} and ${secondType}, opened by the second`, base, { secret: second });
    }
  }
  const unknown = withSlots(key, (slotFor) => [Buffer.alloc(104, 5), slotFor(key)]);
  yield valid("slot 0 is of an unknown kind", unknown);

  const costly = withSlots(password, (slotFor) => [
    slotFor(OTHER_SECRETS.password, { cost: 30, stretchedAt: 10 }),
    slotFor(password),
  ]);
  yield valid("slot 0 costs too much, and slot 1 opens", costly);
  const neither = { secret: { ...password, password: "neither" } };
  yield failsAt(6, "slot 0 costs too much, and slot 1 does not open", costly, neither);
  yield failsAt(7, "slot 0 costs too much, but a key is given", costly, { secret: key });

  const base = withSlots(key, (slotFor) => [slotFor(key), slotFor(password)]);
  const [first, second] = [SLOT_0_AT, SLOT_1_AT].map((at) => base.file.subarray(at, at + 104));
  const [start, rest] = [base.file.subarray(0, SLOT_0_AT), base.file.subarray(224)];
  for (const [name, ...slots] of [
    ["the slots were swapped", second, first],
    ["the other slot was removed", first, EMPTY_SLOT],
    ["the other slot was changed", first, flipped(second, 60)],
  ]) {
    yield failsAt(8, name, base, { file: concat(start, ...slots, rest) });
  }
}

/** These cases show the claims under "Key commitment" in docs/security.md. */
export function* commitmentCases(version) {
  const [secret, second, wraps] = [SECRETS.key, OTHER_SECRETS.key, bytesFor("a second file key")];
  const split = sample(version, { slots: (slot) => [slot(secret), slot(second, { wraps })] });
  yield valid("the slots hold two file keys, and the tag is for ours", split);
  const asSecond = { secret: second, fileKey: wraps };
  yield failsAt(8, "the slots hold two file keys, and the tag is for the other", split, asSecond);
  const twice = sample(version, { slots: (slot) => [slot(secret, { wraps }), slot(secret)] });
  yield failsAt(8, "one key opens both slots, and the tag is for slot 1", twice, {
    fileKey: wraps,
  });

  const { password, x25519, service } = SECRETS;
  const long = { ...password, password: LONG_PASSWORD };
  const unclamped = flipped(flipped(hex(x25519.privateKey), 0, 0x07), 31, 0xc0).toString("hex");
  for (const [name, writer, change] of [
    ["a password with a zero byte added", password, { password: `${password.password}\0` }],
    ["the SHA-256 of a long password", long, { password: sha256(LONG_PASSWORD).toString() }],
    ["a private key with five other bits", x25519, { privateKey: unclamped }],
    ["another master key", service, { hmacSha256Key: `${service.hmacSha256Key}00` }],
  ]) {
    const base = sample(version, { secret: writer, label: name });
    yield valid(`the original secret, beside ${name}`, base);
    yield valid(`${name} opens the same file`, base, { secret: { ...writer, ...change } });
  }
}
