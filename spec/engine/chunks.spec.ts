import { encrypt } from "../../lib";
import { EVERYTHING, openRun, sealRun } from "../../lib/engine/chunks";
import { DigestCheck } from "../../lib/engine/digest-check";
import { openCodec, settingsFor } from "../../lib/formats/table";
import { flipped, FORMATS, KiB, pattern, range } from "../support/data";
import { SEALED_VERSIONS } from "../support/sealed-1";

const STEP = KiB + 48;

describe.each(SEALED_VERSIONS)("a run of Sealed %i", (_, seal) => {
  let codec, stored;
  beforeEach(async () => {
    const file = await seal(pattern(2 * KiB + 100), FORMATS.sealed);
    codec = await openCodec(settingsFor(FORMATS.sealed, false), file.subarray(0, 256));
    stored = file.subarray(256);
  });

  const open = (run, wanted = EVERYTHING, hooks = {}) =>
    openRun(codec, { first: 0, stored, endsFile: true, ...run }, wanted, hooks);

  it("refuses a sound last chunk where the file goes on", () => {
    expect(() => open({ endsFile: false })).toThrow(/short, but not the last/);
  });

  it("gives a piece for each wanted chunk, with zeros for just the wanted part of a damaged one", () => {
    const damaged = [];
    const { pieces } = open(
      { stored: flipped(stored, STEP + 500) },
      { start: KiB + 10, end: KiB + 30 },
      { onDamage: (index) => damaged.push(index) },
    );
    expect([damaged, pieces]).toEqual([[1], [Buffer.alloc(20)]]);
  });

  it("takes a stump of any length for a cut, which adds nothing to the digest", () => {
    for (const length of range(47, 1)) {
      const [run, terms] = [{ stored: stored.subarray(0, length) }, []];
      expect(() => open(run)).toThrow(expect.objectContaining({ code: "ERR_TRUNCATED" }));
      open(run, EVERYTHING, { onDamage: () => undefined, onTerm: (_, term) => terms.push(term) });
      expect(terms).toEqual([0n]);
    }
  });

  it("is sealed anywhere in a file, with an empty last chunk and terms that cancel out", () => {
    const plaintext = pattern(2 * KiB);
    const { parts } = sealRun(codec, { position: 5 * KiB, plaintext, endsFile: true }, 0n);
    const check = new DigestCheck();
    const run = { first: 5, stored: Buffer.concat(parts) };
    expect(run.stored).toHaveLength(2 * STEP + 48);
    expect(Buffer.concat(open(run, EVERYTHING, { onTerm: check.add }).pieces)).toBeBytes(plaintext);
    check.assertOneVersion();
  });
});

it("stores a digest whose masked value starts with zeros", async () => {
  const file = await encrypt("", FORMATS.sealed);
  const codec = await openCodec(settingsFor(FORMATS.sealed, false), file.subarray(0, 256));
  // The mask is random, and one in 16 starts so.
  for (const digest of range(300).map(BigInt)) {
    expect(codec.digest.statedBy(Buffer.concat(codec.seal(0, pattern(1), digest)))).toBe(digest);
  }
});

it("counts a chunk that is met twice once, and refuses it if it has changed", () => {
  const check = new DigestCheck(3n);
  check.add(0, 1n);
  check.add(0, 1n);
  check.add(1, 2n);
  check.assertOneVersion();
  expect(() => check.add(1, 4n)).toThrow(/mixes versions/);
});
