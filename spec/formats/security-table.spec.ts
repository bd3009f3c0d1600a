import { readFileSync } from "node:fs";
import { join } from "node:path";
import {
  AesGcmDecryptionStream,
  AesGcmEncryptionStream,
  AesStream,
  createDecryptStream,
  decrypt,
  encrypt,
  MemoryStream,
  verifyFile,
} from "../../lib";
import {
  codeOf,
  flipped,
  FORMATS,
  key,
  KiB,
  otherKey,
  pattern,
  range,
  ROOT,
  split,
} from "../support/data";
import { encryptAsVersion1 } from "../support/sealed-1";
import { readFile, through, throughWeb } from "../support/streams";

// Carries out each row of the table in docs/security.md on each column, and compares the cell.

const [titles, , ...rows] = readFileSync(join(ROOT, "docs/security.md"), "utf8")
  .match(/^\| Attack .*(\n\|.*)+/m)[0]
  .split("\n")
  .map((line) => line.match(/[^|]+/g).map((cell) => cell.trim()));

const fails = async (promise) => (await codeOf(promise)) !== "none";

/** @param size The stored size of a chunk, of which `overhead` is not plaintext. */
const chunked = (options, headerSize, size, overhead, make = encrypt) => ({
  options,
  headerSize,
  size,
  plaintext: pattern(4 * (size - overhead)),
  encrypt: (text, changes) => make(text, { ...options, ...changes }),

  /** Every way of reading must agree. */
  async notices(stored, changes) {
    const given = { ...options, ...changes };
    const outcomes = [
      await fails(decrypt(stored, given)),
      await fails(readFile(new MemoryStream(stored), given)),
      await fails(through([stored], createDecryptStream(given))),
      await verifyFile(new MemoryStream(stored), given).then(
        ({ status }) => status === "damaged",
        () => true,
      ),
    ];
    expect(new Set(outcomes).size).toBe(1);
    return outcomes[0];
  },
});

const gcmFrames = {
  headerSize: 0,
  size: KiB + 32,
  plaintext: pattern(4 * KiB),
  async encrypt(text, changes) {
    const writes = split(text, () => KiB);
    return Buffer.concat(await throughWeb(writes, new AesGcmEncryptionStream({ key, ...changes })));
  },
  notices: (stored, changes) =>
    fails(throughWeb([stored], new AesGcmDecryptionStream({ key, ...changes }))),
};

const myaes = chunked(FORMATS.myaes, 8, 64 * KiB, 8);
const COLUMNS = {
  "Sealed 2": [chunked(FORMATS.sealed, 256, KiB + 48, 48)],
  "Sealed 1": [chunked(FORMATS.sealed, 256, KiB + 48, 48, encryptAsVersion1)],
  "Salmon with tags": [chunked(FORMATS.salmon, 16, KiB + 32, 32)],
  "Salmon without tags, Generic": [
    chunked(FORMATS["salmon without tags"], 16, KiB, 0),
    chunked(FORMATS.generic, 0, KiB, 0),
  ],
  MyAES: [myaes],
  "AES-GCM frames": [gcmFrames],
};

function partsOf(whole, { headerSize, size }) {
  const c = range(5).map((i) => whole.subarray(headerSize + i * size).subarray(0, size));
  return { whole, head: whole.subarray(0, headerSize), c };
}

const answer = (isSo) => (isSo ? "yes" : "no");

/** @param forge Gives the parts of a forged file, from those of a true one and of another. */
const forgery = (forge) => async (format) => {
  const fileOf = async (text) => partsOf(await format.encrypt(text), format);
  const [file, other] = [
    await fileOf(format.plaintext),
    await fileOf(flipped(format.plaintext, 0)),
  ];
  expect(await format.notices(file.whole)).toBe(false);
  return answer(await format.notices(Buffer.concat(forge(file, other))));
};

/** Reading a file's chunks in the wrong place is what MyAES sometimes notices. See the last test. */
const misplacing = (forge) => async (format) => {
  const found = await forgery(forge)(format);
  return format === myaes && found === "yes" ? "not reliably" : found;
};

async function wrongKey(format) {
  const stored = await format.encrypt(format.plaintext);
  const found = answer(await format.notices(stored, { key: otherKey }));
  if (!format.options?.hashKey) return found;
  const withHashKey = answer(await format.notices(stored, { hashKey: otherKey }));
  return `${found} (a wrong hash key: ${withHashKey})`;
}

async function substitution(format) {
  if (await format.notices(await format.encrypt(pattern(100)))) return "yes";
  for (const option of ["context", "additionalData"]) {
    const named = (name) => ({ [option]: Buffer.from(name) });
    // A format may refuse an option that it has no use for.
    const stored = await format.encrypt(pattern(100), named("b")).catch(() => undefined);
    if (!stored) continue;
    expect(await format.notices(stored, named("b"))).toBe(false);
    if (await format.notices(stored, named("a"))) return `with \`${option}\``;
  }
  return "no";
}

/** @param judge Gets the file before and after its second and third chunks were zeroed. */
const afterEdit = (judge) => async (format) => {
  // Frames have a stream for each direction and nothing else: no `format` opens them.
  const options = format.options ?? { key };
  const before = await format.encrypt(format.plaintext);
  const base = new MemoryStream(before);
  const opening = AesStream.open(base, { ...options, flags: "r+", allowRangeWrite: true });
  const refusal = format.options ? "ERR_UNSUPPORTED" : "ERR_FORMAT";
  if ((await codeOf(opening)) === refusal) return "cannot be edited";
  const stream = await opening;
  await stream.writeAt(KiB, Buffer.alloc(2 * KiB));
  await stream.close();
  return judge(format, partsOf(before, format), partsOf(base.toArray(), format));
};

async function mixing(format, before, after) {
  const mixed = Buffer.concat([after.head, after.c[0], before.c[1], ...after.c.slice(2)]);
  expect([mixed.equals(before.whole), mixed.equals(after.whole)]).toEqual([false, false]);
  return answer(await format.notices(mixed));
}

/** Under one keystream, the two versions together give away what the zeros replaced. */
function overwriting(_, before, after) {
  const difference = before.c[1].map((byte, i) => byte ^ after.c[1][i]);
  return answer(!difference.includes(pattern(64, KiB)));
}

const ATTACKS = {
  "A wrong key": wrongKey,
  "A changed byte": forgery(({ whole, head }) => [flipped(whole, head.length + 100)]),
  "A cut inside a chunk": forgery(({ whole, c }) => [whole.subarray(0, -c[0].length / 2)]),
  "A cut between chunks": forgery(({ head, c }) => [head, c[0], c[1]]),
  "A chunk added at the end": misplacing(({ head, c }) => [head, ...c.slice(0, 4), c[1]]),
  "Chunks swapped": misplacing(({ head, c }) => [head, c[0], c[2], c[1], ...c.slice(3)]),
  "A chunk dropped": misplacing(({ head, c }) => [head, c[0], ...c.slice(2)]),
  "A chunk repeated": misplacing(({ head, c }) => [head, c[0], c[1], ...c.slice(1)]),
  "A chunk from another file with the same secret": misplacing(({ head, c }, other) => [
    head,
    c[0],
    other.c[1],
    ...c.slice(2),
  ]),
  "One whole file put in place of another": substitution,
  "Chunks of an earlier version of an edited file": afterEdit(mixing),
  "A whole earlier version": afterEdit(async (format, { whole }) =>
    answer(await format.notices(whole)),
  ),
  "Overwriting in place is safe": afterEdit(overwriting),
};

it("has a test for each row and column", () => {
  expect(rows.map(([name]) => name)).toEqual(Object.keys(ATTACKS));
  expect(titles.slice(1)).toEqual(Object.keys(COLUMNS));
});

describe.each(Object.entries(ATTACKS))("%s", (name, attack) => {
  it.each(Object.entries(COLUMNS))("is as stated for %s", async (title, formats) => {
    const cell = rows.find(([first]) => first === name)[titles.indexOf(title)];
    for (const format of formats) expect(await attack(format)).toBe(cell);
  });
});

it("is right that MyAES can lose a chunk unnoticed", async () => {
  const [text, nonce] = [pattern(3 * 65_528), Buffer.alloc(8)];
  const whole = await encrypt(text, { ...FORMATS.myaes, nonce });
  const nextNonce = Buffer.from(nonce).fill(1, 7);
  const shorter = Buffer.concat([nextNonce, whole.subarray(8 + 64 * KiB)]);
  expect(await decrypt(shorter, FORMATS.myaes)).toBeBytes(text.subarray(65_528));
});
