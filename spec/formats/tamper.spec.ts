import {
  createDecryptStream,
  decrypt,
  encrypt,
  IntegrityError,
  MemoryStream,
  SecurityError,
} from "../../lib";
import { codeOf, flipped, FORMATS, KiB, otherKey, pattern, range } from "../support/data";
import { SEALED_VERSIONS } from "../support/sealed-1";
import { openBytes, readFile, through } from "../support/streams";

const plaintext = pattern(3 * KiB + 100);
const { sealed, salmon } = FORMATS;

/** The outcome of each way of reading a whole file. They must agree on whether it fails. */
async function outcome(stored, options) {
  const codes = [
    await codeOf(decrypt(stored, options)),
    await codeOf(readFile(new MemoryStream(stored), options)),
    await codeOf(through([stored], createDecryptStream(options))),
  ];
  expect(codes.map((code) => code === "none")).toEqual(Array(3).fill(codes[0] === "none"));
  return codes[1];
}

describe.each(SEALED_VERSIONS)("Sealed %i", (version, seal) => {
  // Version 1 differs only in its last chunk, so a sample of the chunks before that will do.
  const offsetsIn = ({ length }) =>
    range(length).filter((at) => version === 2 || at < 16 || at % 37 === 0 || at > length - 200);

  it("catches every flipped byte, with the code that fits its place", async () => {
    const stored = await seal(plaintext, sealed);
    const lastChunkAt = 256 + 3 * (KiB + 48);
    const places = [
      [7, /ERR_FORMAT/],
      [8, /ERR_VERSION/],
      [12, /ERR_(LIMIT|FORMAT|WRONG_CONTEXT)/],
      [16, /ERR_VERSION/],
      [120, /ERR_WRONG_KEY/],
      [256, /ERR_WRONG_CONTEXT/],
      [lastChunkAt, /ERR_CORRUPT/],
      [Infinity, /ERR_TRUNCATED/],
    ];
    for (const offset of offsetsIn(stored)) {
      const [, code] = places.find(([end]) => offset < end);
      expect(`${offset} ${await outcome(flipped(stored, offset), sealed)}`).toMatch(code);
    }
  });

  it("catches every truncation, when the file is opened", async () => {
    const stored = await seal(plaintext, sealed);
    for (const length of offsetsIn(stored)) {
      const cut = stored.subarray(0, length);
      const codes = [await codeOf(openBytes(cut, sealed)), await outcome(cut, sealed)];
      expect([length, ...codes]).toEqual([length, "ERR_TRUNCATED", "ERR_TRUNCATED"]);
    }
  });

  it.each([0, KiB - 1, KiB, KiB + 1])("refuses bytes after a file of %i", async (size) => {
    const stored = await seal(pattern(size), sealed);
    for (const extra of [1, 47, 48, KiB + 48]) {
      const longer = Buffer.concat([stored, Buffer.alloc(extra)]);
      expect(await outcome(longer, sealed)).toMatch(/ERR_(TRUNCATED|CORRUPT)/);
    }
  });

  it("tells a wrong key, a wrong context and damage apart, and says where the damage is", async () => {
    const options = { ...sealed, context: "a" };
    const stored = await seal(plaintext, options);
    const wrongKey = await decrypt(stored, { ...options, key: otherKey }).catch((error) => error);
    const damage = await decrypt(flipped(stored, 2500), options).catch((error) => error);
    expect(wrongKey).toBeInstanceOf(SecurityError);
    expect(wrongKey.code).toBe("ERR_WRONG_KEY");
    expect(await outcome(stored, { ...options, context: "b" })).toBe("ERR_WRONG_CONTEXT");
    expect(await outcome(stored, sealed)).toBe("ERR_WRONG_CONTEXT");
    expect(damage).toBeInstanceOf(IntegrityError);
    expect(damage).toMatchObject({ code: "ERR_CORRUPT", chunk: 2, position: 2 * KiB });
  });

  it("hands out no byte of a damaged chunk, and all bytes of the others", async () => {
    const stream = await openBytes(flipped(await seal(plaintext, sealed), 1400), sealed);
    const buffer = Buffer.alloc(2 * KiB, 0xff);
    await expect(stream.read(buffer)).rejects.toMatchObject({ code: "ERR_CORRUPT", chunk: 1 });
    expect(buffer.subarray(KiB)).toBeBytes(Buffer.alloc(KiB, 0xff));
    expect(await codeOf(stream.readAt(2 * KiB - 1, 1))).toBe("ERR_CORRUPT");
    expect(await stream.readAt(2 * KiB, KiB)).toBeBytes(pattern(KiB, 2 * KiB));
  });
});

describe("Salmon with tags", () => {
  it("catches every flipped byte", async () => {
    const stored = await encrypt(plaintext, salmon);
    for (const offset of range(stored.length)) {
      const code = await outcome(flipped(stored, offset), salmon);
      expect(`${offset} ${code}`).toMatch(/ERR_(CORRUPT|TRUNCATED|FORMAT|VERSION|LIMIT)/);
    }
  });

  it("catches every truncation but those at a chunk's edge", async () => {
    const stored = await encrypt(plaintext, salmon);
    const missed = [];
    for (const length of range(stored.length)) {
      if ((await outcome(stored.subarray(0, length), salmon)) === "none") missed.push(length);
    }
    expect(missed).toEqual(range(4).map((chunks) => 16 + chunks * (KiB + 32)));
  });

  it("notices a changed nonce at the open, though chunk 0 is never read", async () => {
    const stored = flipped(await encrypt(plaintext, salmon), 10);
    expect(await codeOf(openBytes(stored, salmon))).toBe("ERR_CORRUPT");
  });

  it("refuses a file whose tags were stripped", async () => {
    const stripped = await encrypt(plaintext, FORMATS["salmon without tags"]);
    await expect(decrypt(stripped, salmon)).rejects.toThrow(/no tags/);
  });

  it("needs the hash key, or leave to read unchecked", async () => {
    const stored = flipped(await encrypt(plaintext, salmon), 16);
    const options = { key: salmon.key, format: "salmon" };
    await expect(decrypt(stored, options)).rejects.toThrow(/hashKey, or integrity: false/);
    const stream = await openBytes(stored, { ...options, integrity: false });
    expect([await stream.hasIntegrity(), stream.isIntegrityEnabled()]).toEqual([true, false]);
    expect(await stream.readAt(0, 9999)).toBeBytes(plaintext);
  });
});
