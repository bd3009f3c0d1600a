import { readFileSync } from "node:fs";
import {
  AesStream,
  decrypt,
  encrypt,
  EncryptionFormat,
  EncryptionMode,
  FileStream,
  MemoryStream,
  SalmonStream,
} from "../../lib";
import { codeOf, FORMATS, hashKey, key, KiB, nonce, pattern } from "../support/data";
import { useFolder } from "../support/files";
import { SpyStream, through } from "../support/streams";

// The idioms of programs that were written for Salmon.

const { Encrypt, Decrypt } = EncryptionMode;
const { Salmon, Generic } = EncryptionFormat;
const { path, write } = useFolder();
const plaintext = pattern(2500);
const tagged = (mode, base) => new AesStream(key, nonce, mode, base, Salmon, true, hashKey, KiB);

describe.each([
  ["Salmon with tags", tagged, FORMATS.salmon, 16 + 32],
  [
    "Salmon",
    (mode, base) => new AesStream(key, nonce, mode, base),
    FORMATS["salmon without tags"],
    16,
  ],
  ["Generic", (mode, base) => new AesStream(key, nonce, mode, base, Generic), FORMATS.generic, 0],
  ["SalmonStream", (mode, base) => new SalmonStream(key, nonce, mode, base), FORMATS.generic, 0],
])("%s", (_, wrap, options, beforeFirstByte) => {
  const stored = (length = plaintext.length) => encrypt(pattern(length), { ...options, nonce });

  it("leaves all of each copy in the base, and takes more", async () => {
    const base = new MemoryStream();
    const encryptor = wrap(Encrypt, base);
    for (const [start, end] of [
      [0, 0],
      [0, 7],
      [7, 1500],
      [1500, 2500],
    ]) {
      await new MemoryStream(plaintext.subarray(start, end)).copyTo(encryptor);
      expect(base.toArray()).toBeBytes(await stored(end));
    }
    await encryptor.write(pattern(5, 2500), 0, 5);
    await encryptor.close();
    expect(base.toArray()).toBeBytes(await stored(2505));
  });

  it("leaves all of a copy in a file that was opened by path", async () => {
    const encryptor = await AesStream.open(path("a"), { ...options, nonce, flags: "w" });
    await new MemoryStream(plaintext).copyTo(encryptor);
    expect(readFileSync(path("a"))).toBeBytes(await stored());
    await encryptor.close();
  });

  it("leaves a MemoryStream to be measured, rewound and decrypted after a close", async () => {
    const [base, output] = [new MemoryStream(null), new MemoryStream()];
    const encryptor = wrap(Encrypt, base);
    await encryptor.write(plaintext, 0, plaintext.length);
    await encryptor.close();
    const { length } = await stored();
    expect([await base.length(), await base.getPosition()]).toEqual([length, length]);
    await base.setPosition(0);
    await wrap(Decrypt, base).copyTo(output);
    expect(output.toArray()).toBeBytes(plaintext);
  });

  it("moves the cursor of its base", async () => {
    const base = new MemoryStream(await stored());
    const decryptor = wrap(Decrypt, base);
    await decryptor.read(new Uint8Array(20), 0, 20);
    expect(await base.getPosition()).toBe(beforeFirstByte + 20);
    await decryptor.setPosition(3);
    expect(await base.getPosition()).toBe(beforeFirstByte + 3);
  });

  it("lets a trailer be written after it", async () => {
    const base = await FileStream.open(path("a"), "w");
    await new MemoryStream(plaintext).copyTo(wrap(Encrypt, base));
    await base.write(Buffer.from("end"), 0, 3);
    await base.close();
    expect(readFileSync(path("a"))).toBeBytes(Buffer.concat([await stored(), Buffer.from("end")]));
  });

  it.each([
    ["a Readable", (base) => through(base.asReadStream())],
    ["a web stream", (base) => through(base.asWebStream())],
    ["copyTo", (base, copy = new MemoryStream()) => base.copyTo(copy).then(() => copy.toArray())],
    ["read", async (base, all = Buffer.alloc(9000)) => all.subarray(0, await base.read(all))],
  ])("still lets its base be read back by %s without a rewind", async (_, readBack) => {
    const base = new MemoryStream();
    await new MemoryStream(plaintext).copyTo(wrap(Encrypt, base));
    expect(await readBack(base)).toBeBytes(await stored());
  });

  it("shows its counter through the transformer", async () => {
    const decryptor = wrap(Decrypt, new MemoryStream(await stored()));
    const transformer = decryptor.getTransformer();
    await decryptor.read(new Uint8Array(40), 0, 40);
    expect(transformer.getBlock()).toBe(2);
    expect(transformer.getCounter()).toBeBytes([...nonce, 0, 0, 0, 0, 0, 0, 0, 2]);
    expect([...transformer.getKey(), ...transformer.getNonce()]).toEqual([...key, ...nonce]);
  });
});

it.each(["sealed", "myaes"])("does not commit a copy into %s", async (format) => {
  const base = new SpyStream();
  const encryptor = await AesStream.open(base, { key, format, flags: "w" });
  await new MemoryStream(plaintext).copyTo(encryptor);
  expect(base.flushes).toBe(0);
  await encryptor.close();
  expect(await decrypt(base.toArray(), { key, format })).toBeBytes(plaintext);
});

it("takes the progress listener in place of the buffer size", async () => {
  const progress = [];
  await new MemoryStream(plaintext).copyTo(new MemoryStream(), (...given) => progress.push(given));
  expect(progress).toEqual([[2500, 2500]]);
});

it("ignores a chunk size for Generic", async () => {
  const base = new MemoryStream();
  const encryptor = new AesStream(key, nonce, Encrypt, base, Generic, false, null, 100);
  await new MemoryStream(plaintext).copyTo(encryptor);
  expect(base.toArray()).toBeBytes(await encrypt(plaintext, FORMATS.generic));
  expect(AesStream.getOutputSize(Encrypt, 2500, Generic, 100)).toBe(2500);
});

describe("the sizes that Salmon gives synchronously", () => {
  it("are still promises", async () => {
    const stream = tagged(Encrypt, new MemoryStream());
    const all = [stream.hasIntegrity(), stream.getChunkSize(), stream.getAlignSize()];
    expect(await Promise.all(all.map((each) => each.then(String)))).toEqual([
      "true",
      "1024",
      "1024",
    ]);
  });

  it("serve as numbers once a file's header has been read, and throw before", async () => {
    const file = await FileStream.open(write("a", await encrypt("x", FORMATS.salmon)));
    const stream = tagged(Decrypt, file);
    expect(() => stream.getChunkSize() > 0).toThrow(/await/);
    expect(() => new Uint8Array(stream.getAlignSize())).toThrow(/await/);
    expect(() => stream.getTransformer().getNonce()).toThrow(/Await/);
    await stream.getLength();
    expect([2500 % stream.getAlignSize(), new Uint8Array(stream.getChunkSize()).length]).toEqual([
      452,
      KiB,
    ]);
    await stream.close();
  });

  it("serve as the buffer size of a copy", async () => {
    const [encryptor, positions] = [tagged(Encrypt, new MemoryStream()), []];
    const note = (position) => positions.push(position);
    await new MemoryStream(plaintext).copyTo(encryptor, encryptor.getChunkSize(), note);
    expect(positions).toEqual([1024, 2048, 2500]);
  });
});

describe("MemoryStream", () => {
  it("works on the caller's array only when told to, until it outgrows it", async () => {
    const bytes = new Uint8Array(6);
    await new MemoryStream(bytes).write(Buffer.of(9));
    const stream = new MemoryStream(bytes.subarray(1, 4), { copy: false });
    await stream.write(Buffer.of(1, 2));
    await stream.write(Buffer.of(3, 4));
    expect([[...bytes], [...stream.toArray()]]).toEqual([
      [0, 1, 2, 0, 0, 0],
      [1, 2, 3, 4],
    ]);
  });

  it("is opened again by a rewind, and released only once", async () => {
    const base = Object.assign(new MemoryStream(), { release: jest.fn() });
    await (await AesStream.open(base, { key, flags: "w" })).close();
    expect(await codeOf(base.getLength())).toBe("ERR_CLOSED");
    await base.setPosition(0);
    expect(await base.read(new Uint8Array(999), 0, 999)).toBe(304);
    await base.close();
    expect(base.release).toHaveBeenCalledTimes(1);
  });

  it("stays closed after an abort, as a file does after a close", async () => {
    const [memory, file] = [new MemoryStream(), await FileStream.open(path("a"), "w")];
    await Promise.all([memory.abort(), file.close()]);
    for (const each of [memory, file]) expect(await codeOf(each.seek(0))).toBe("ERR_CLOSED");
  });
});
