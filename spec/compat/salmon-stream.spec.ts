import { EncryptionMode, MemoryStream, SalmonStream, SeekOrigin } from "../../lib";
import {
  codeOf,
  flipped,
  hashKey,
  hex,
  key,
  nonce,
  pattern,
  sha256,
  splits,
  vectors,
} from "../support/data";
import { readAll, SpyStream } from "../support/streams";

const { Encrypt, Decrypt } = EncryptionMode;

describe.each(vectors("salmon-stream"))("Salmon 2 vector $name", (vector) => {
  const [key, nonce, header] = [vector.key, vector.nonce, vector.headerData].map(hex);
  const rest = [header, vector.integrity, vector.chunkSize, hex(vector.hashKey)];
  const plaintext = pattern(vector.length);

  it("is reproduced under any split", async () => {
    for (const pieces of splits(plaintext)) {
      const base = new MemoryStream();
      if (header) await base.write(header);
      const stream = new SalmonStream(key, nonce, Encrypt, base, ...rest);
      for (const piece of pieces) await stream.write(piece, 0, piece.length);
      expect(await stream.actualLength()).toBe(vector.size);
      await stream.close();
      expect(sha256(base.toArray())).toBe(vector.sha256);
    }
  });

  it.each([true, false])("decrypts under any split (seekable: %s)", async (canSeek) => {
    for (const pieces of splits(plaintext)) {
      const base = Object.assign(new MemoryStream(vector.stored), { canSeek: () => canSeek });
      const stream = new SalmonStream(key, nonce, Decrypt, base, ...rest);
      const buffers = pieces.map((piece) => Buffer.alloc(piece.length));
      for (const buffer of buffers) await stream.read(buffer);
      expect(Buffer.concat(buffers)).toBeBytes(plaintext);
      expect(await stream.read(Buffer.alloc(1))).toBe(-1);
    }
  });

  it("has the sizes that it states", async () => {
    const stream = new SalmonStream(key, nonce, Decrypt, new MemoryStream(vector.stored), ...rest);
    expect([await stream.length(), await stream.actualLength()]).toEqual([
      vector.length,
      vector.size,
    ]);
    expect([stream.getChunkSize(), stream.hasIntegrity()]).toEqual([
      vector.chunkSize ?? 0,
      vector.integrity,
    ]);
    expect(SalmonStream.getActualSize(plaintext, key, nonce, Encrypt, ...rest)).toBe(vector.size);
    expect(SalmonStream.getActualSize(vector.stored, key, nonce, Decrypt, ...rest)).toBe(
      vector.length,
    );
  });
});

it("notices other header data, through the first chunk's tag", async () => {
  const vector = vectors("salmon-stream").at(-1);
  const base = new MemoryStream(vector.stored);
  const stream = new SalmonStream(
    hex(vector.key),
    hex(vector.nonce),
    Decrypt,
    base,
    flipped(hex(vector.headerData), 0),
    true,
    1024,
    hex(vector.hashKey),
  );
  expect(await codeOf(readAll(stream))).toBe("ERR_CORRUPT");
});

it("shows its cipher's state through a transformer that follows the cursor", async () => {
  const stream = new SalmonStream(key, nonce, Decrypt, new MemoryStream(pattern(100)));
  const transformer = stream.getTransformer();
  await stream.seek(50, SeekOrigin.End);
  expect(
    [transformer.getKey(), transformer.getNonce(), transformer.getCounter()].map((bytes) =>
      bytes.toString("hex"),
    ),
  ).toEqual([key.toString("hex"), "0123456789abcdef", "0123456789abcdef0000000000000003"]);
  expect(transformer.getBlock()).toBe(3);
});

it("gathers writes up to its buffer size", async () => {
  const base = new SpyStream();
  const stream = new SalmonStream(key, nonce, Encrypt, base, null, true, 512, hashKey);
  stream.setBufferSize(1088);
  await stream.write(pattern(2048));
  expect([stream.getBufferSize(), base.writes]).toEqual([
    1088,
    [
      [0, 1088],
      [1088, 1088],
    ],
  ]);
  expect(await codeOf(stream.writeAt(0, Buffer.of(1)))).toBe("ERR_NONCE_REUSE");
});
