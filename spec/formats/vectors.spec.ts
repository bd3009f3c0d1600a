import {
  AesStream,
  createDecryptStream,
  createEncryptStream,
  decrypt,
  encrypt,
  EncryptionFormat,
  EncryptionMode,
  MemoryStream,
} from "../../lib";
import { hex, pattern, seeded, sha256, split, splits, vectors } from "../support/data";
import { openBytes, readAll, through } from "../support/streams";

const { Encrypt, Decrypt } = EncryptionMode;

/** Every way of reading must give the plaintext. `load` resolves to the ciphertext. */
function decryptsEveryWay(load, length, options) {
  const plaintext = pattern(length);

  it("decrypts whole", async () => {
    expect(await decrypt(await load(), options)).toBeBytes(plaintext);
  });

  it("decrypts as a stream, under any split", async () => {
    const stored = await load();
    const ways = length < 100_000 ? splits(stored) : [split(stored, () => 4099)];
    for (const pieces of ways) {
      expect(await through(pieces, createDecryptStream(options))).toBeBytes(plaintext);
    }
  });

  it("reads byte by byte", async () => {
    const stream = await openBytes(await load(), options);
    const result = Buffer.alloc(length + 1);
    let count = 0;
    while ((await stream.read(result, count, 1)) === 1) count++;
    expect(result.subarray(0, count)).toBeBytes(plaintext);
  });

  it("reads at random offsets", async () => {
    const stream = await openBytes(await load(), options);
    const draw = seeded(length);
    for (let i = 0; i < 60; i++) {
      const [start, count] = [draw(length + 2), draw(i % 2 ? 40 : length + 2)];
      expect(await stream.readAt(start, count)).toBeBytes(plaintext.subarray(start, start + count));
    }
  });
}

function isReproduced({ length, size, sha256: digest }, options) {
  it("is reproduced by encrypt, the Transform and AesStream.open", async () => {
    const pieces = split(pattern(length), () => 333);
    const base = new MemoryStream();
    const stream = await AesStream.open(base, { ...options, flags: "w" });
    for (const piece of pieces) await stream.write(piece);
    await stream.close();
    const whole = await encrypt(pattern(length), options);
    const results = [whole, await through(pieces, createEncryptStream(options)), base.toArray()];
    expect(results.map((bytes) => [bytes.length, sha256(bytes)])).toEqual(
      Array(3).fill([size, digest]),
    );
  });
}

describe.each([...vectors("aes-stream"), ...vectors("key-sizes")])(
  "Salmon 3 vector $name",
  (vector) => {
    const { length, size, integrity, chunkSize } = vector;
    const [key, nonce, hashKey] = [vector.key, vector.nonce, vector.hashKey].map(hex);
    const format = EncryptionFormat[vector.format];
    const options = { key, nonce, hashKey, format, chunkSize };
    const load = async () => vector.stored ?? encrypt(pattern(length), options);

    isReproduced(vector, options);
    decryptsEveryWay(load, length, format === "generic" ? options : { key, hashKey, format });

    it("is reproduced and read through the positional constructor", async () => {
      const base = new MemoryStream();
      const writer = new AesStream(
        key,
        nonce,
        Encrypt,
        base,
        format,
        integrity,
        hashKey,
        chunkSize,
      );
      await writer.write(pattern(length), 0, length);
      await writer.flush();
      await writer.close();
      expect(sha256(base.toArray())).toBe(vector.sha256);

      const given = format === "generic" ? nonce : null;
      const source = new MemoryStream(await load());
      const reader = new AesStream(key, given, Decrypt, source, format, integrity, hashKey);
      expect(await readAll(reader)).toBeBytes(pattern(length));
    });

    it("has the sizes that getOutputSize states", () => {
      const chunks = integrity ? chunkSize || undefined : 0;
      expect(AesStream.getOutputSize(Encrypt, length, format, chunks)).toBe(size);
      expect(AesStream.getOutputSize(Decrypt, size, format, chunks)).toBe(length);
    });
  },
);

describe.each(vectors("myaes"))("lenc vector $name", (vector) => {
  const reading = { format: "myaes", password: vector.key };
  const writing = { ...reading, nonce: hex(vector.nonce) };
  const load = async () => vector.stored ?? encrypt(pattern(vector.length), writing);

  isReproduced(vector, writing);
  decryptsEveryWay(load, vector.length, reading);

  it("has the encrypted size that getOutputSize states, and a plaintext within its bound", () => {
    expect(AesStream.getOutputSize(Encrypt, vector.length, "myaes")).toBe(vector.size);
    const excess = AesStream.getOutputSize(Decrypt, vector.size, "myaes") - vector.length;
    expect(excess).toBeGreaterThanOrEqual(0);
    expect(excess).toBeLessThan(16);
  });
});

describe.each(vectors("sealed"))("Sealed vector $name", (vector) => {
  const { slots, context, stored, length, size, chunkSize } = vector;

  describe.each(slots.filter(Boolean))("with slot %#", (slot) => {
    const secret = slot.key ? { key: hex(slot.key) } : slot;
    decryptsEveryWay(async () => stored, length, { ...secret, context });
  });

  it("has the sizes that getOutputSize states", () => {
    expect(AesStream.getOutputSize(Encrypt, length, "sealed", chunkSize)).toBe(size);
    expect(AesStream.getOutputSize(Decrypt, size, "sealed", chunkSize)).toBe(length);
  });
});
