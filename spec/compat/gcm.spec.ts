import {
  AesGcmDecryptionStream,
  AesGcmEncryptionStream,
  concat,
  createKey,
  uint8ArrayToDecimal,
} from "../../lib";
import {
  codeOf,
  flipped,
  hex,
  key,
  MiB,
  otherKey,
  pattern,
  range,
  split,
  splits,
  vectors,
} from "../support/data";
import { throughWeb } from "../support/streams";

const seal = (options, ...writes) =>
  throughWeb(writes, new AesGcmEncryptionStream({ key, ...options }));
const open = async (options, pieces) =>
  Buffer.concat(await throughWeb(pieces, new AesGcmDecryptionStream({ key, ...options })));
const inSizes = (bytes, sizes) =>
  sizes.map((size, i) =>
    bytes.subarray(sizes.slice(0, i).reduce((a, b) => a + b, 0)).subarray(0, size),
  );

describe.each(vectors("gcm"))("AES-GCM-stream vector $name", (vector) => {
  const { stored, length, frames, writes } = vector;
  const options = { ...vector.options, key: hex(vector.key) };
  for (const name of ["iv", "additionalData"]) options[name] &&= hex(options[name]);

  it("decrypts frame by frame with a CryptoKey, and under any split", async () => {
    expect(
      await open({ ...options, key: await createKey(options.key) }, inSizes(stored, frames)),
    ).toBeBytes(pattern(length));
    const halves = range(stored.length).map((at) => [stored.subarray(0, at), stored.subarray(at)]);
    for (const pieces of [...splits(stored), ...halves.slice(0, 200)]) {
      expect(await open({ ...options, frameSize: frames[0] }, pieces)).toBeBytes(pattern(length));
    }
  });

  it("is reproduced, given the IVs that it drew", async () => {
    const ivAt = options.blockSizePrefix === false ? 0 : 4;
    const ivs = inSizes(stored, frames).map(
      (frame) => options.iv ?? frame.subarray(ivAt, ivAt + (options.ivByteLength ?? 12)),
    );
    const pieces = inSizes(pattern(length), writes);
    const made = options.iv
      ? await seal({ ...options, allowIvReuse: true }, ...pieces)
      : await Promise.all(pieces.map((piece, i) => seal({ ...options, iv: ivs[i] }, piece)));
    expect(Buffer.concat(made.flat())).toBeBytes(stored);
    expect(
      (await seal({ ...options, allowIvReuse: true }, ...pieces)).map((frame) => frame.length),
    ).toEqual(frames);
  });
});

describe("damaged frames", () => {
  let frames, stored;
  beforeAll(async () => {
    frames = await seal({}, pattern(20), pattern(20, 20), pattern(20, 40));
    stored = Buffer.concat(frames);
  });

  it("are caught at every flipped byte, and at every cut inside a frame", async () => {
    for (const at of range(stored.length)) {
      expect(await codeOf(open({}, [flipped(stored, at)]))).toMatch(/^ERR_/);
      expect(await codeOf(open({}, [stored.subarray(0, at)]))).toBe(
        at % 52 === 0 ? "none" : "ERR_TRUNCATED",
      );
    }
  });

  it("are told from a wrong key, and have a position", async () => {
    expect(await codeOf(open({ key: otherKey }, frames))).toBe("ERR_WRONG_KEY");
    await expect(open({}, [flipped(stored, -1)])).rejects.toMatchObject({
      code: "ERR_CORRUPT",
      chunk: 2,
      position: 40,
    });
  });

  it("cannot be seen when whole ones are swapped, dropped or repeated", async () => {
    expect(await open({}, [frames[2], frames[0], frames[0]])).toBeBytes([
      ...pattern(20, 40),
      ...pattern(20),
      ...pattern(20),
    ]);
  });
});

it("refuses a frame over the limit on reading its length, and never writes one", async () => {
  const length = (size) => hex(size.toString(16).padStart(8, "0"));
  expect(await codeOf(open({}, [length(64 * MiB + 1)]))).toBe("ERR_LIMIT");
  expect(await codeOf(open({ maxFrameSize: 65 * MiB }, [length(64 * MiB + 1)]))).toBe(
    "ERR_TRUNCATED",
  );
  const frames = await seal({}, pattern(64 * MiB));
  expect(frames.map((frame) => frame.length)).toEqual([64 * MiB, 64]);
  expect(
    await open(
      {},
      frames.flatMap((frame) => split(frame, () => 16_384)),
    ),
  ).toBeBytes(pattern(64 * MiB));
});

it("writes a second frame under a fixed IV only when allowed", async () => {
  expect(await codeOf(seal({ iv: pattern(12) }, pattern(1), pattern(1)))).toBe("ERR_NONCE_REUSE");
  const [a, b] = await seal({}, pattern(1), pattern(1));
  expect(a.subarray(4, 16)).not.toBeBytes(b.subarray(4, 16));
});

it("takes both spellings of the options, and refuses other additional data", async () => {
  const iv = pattern(12);
  const frames = await seal(
    { iv, ivPrefix: false, blockSizePrefix: false, additionalData: Buffer.from("one") },
    pattern(9),
  );
  const spelt = { iv, useIvPrefix: false, useBlockSizePrefix: false };
  expect(await open({ ...spelt, additionalDataByteLength: 3 }, frames)).toBeBytes(pattern(9));
  await expect(open({ ...spelt, additionalData: Buffer.from("two") }, frames)).rejects.toThrow(
    /other additional data/,
  );
});

it("honours concatData and separateData", async () => {
  const frames = await seal({ concatData: (iv, sealed) => concat(sealed, iv) }, pattern(9));
  const separateData = (frame, ivSize) => ({
    blockSize: uint8ArrayToDecimal(frame.subarray(0, 4)),
    encryptedChunk: frame.subarray(4, -ivSize),
    iv: frame.subarray(-ivSize),
  });
  expect(uint8ArrayToDecimal(frames[0].subarray(0, 4))).toBe(41);
  expect(
    await open(
      { separateData },
      split(frames[0], () => 1),
    ),
  ).toBeBytes(pattern(9));
  expect(await codeOf(open({}, frames))).toBe("ERR_WRONG_KEY");
});

it.each([
  [{ key: pattern(20) }, /16 or 24 or 32/],
  [{ key: "text" }, /CryptoKey/],
  [{ ivPrefix: false }, /iv must be given/],
  [{ tagLength: 100 }, /tagLength/],
])("refuses bad options at once: %#", (options, message) => {
  expect(() => new AesGcmEncryptionStream({ key, ...options })).toThrow(message);
  expect(() => new AesGcmDecryptionStream({ key, ...options })).toThrow(message);
});

it("tells separateData that frames without an IV have none", async () => {
  const options = { iv: pattern(12), ivPrefix: false };
  function separateData(frame, ivByteLength) {
    const encryptedChunk = frame.subarray(4 + ivByteLength);
    return { blockSize: uint8ArrayToDecimal(frame), iv: this.iv, encryptedChunk };
  }
  const frames = await seal(options, pattern(9));
  expect(await open({ ...options, separateData }, frames)).toBeBytes(pattern(9));
  expect(uint8ArrayToDecimal(frames[0])).toBe(29);
});

it("makes a key for the usages given, and takes no index for them", async () => {
  const keys = await Promise.all([createKey(key, ["decrypt"]), ...[key, key].map(createKey)]);
  expect(keys.map(({ usages }) => usages.toSorted().join())).toEqual([
    "decrypt",
    "decrypt,encrypt",
    "decrypt,encrypt",
  ]);
  expect(() => new AesGcmEncryptionStream({ key: keys[0] })).toThrow(/may encrypt/);
});
