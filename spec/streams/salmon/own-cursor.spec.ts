import { readFileSync } from "node:fs";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import {
  AesStream,
  decrypt,
  decryptFile,
  encrypt,
  MemoryStream,
  RandomAccessStream,
} from "../../../lib";
import { CursorSubclass, ForeignStream } from "../../support/cursor-streams";
import { codeOf, FORMATS, hashKey, key, KiB, nonce, pattern, range } from "../../support/data";
import { useFolder } from "../../support/files";
import { readAll, through } from "../../support/streams";

const { path } = useFolder();
const plaintext = pattern(5000);
const tagged = (mode, base) => new AesStream(key, nonce, mode, base, "salmon", true, hashKey, KiB);
const salmonFile = () => encrypt(plaintext, { ...FORMATS.salmon, nonce });

describe.each([CursorSubclass, ForeignStream])("%p", (Kind) => {
  it("is written by Salmon's constructor, which leaves its cursor at the end", async () => {
    const base = new Kind(undefined, { read: false });
    const encryptor = tagged("encrypt", base);
    await new MemoryStream(plaintext).copyTo(encryptor);
    expect(base.bytes).toBeBytes(await salmonFile());
    await encryptor.close();
    expect([base.at, base.calls]).toEqual([base.bytes.length, ["flush", "close"]]);
  });

  it("takes a part of a file while it cannot be read", async () => {
    const whole = await salmonFile();
    const base = new Kind(whole.subarray(0, 16 + KiB + 32), { read: false });
    const encryptor = tagged("encrypt", base);
    encryptor.setAllowRangeWrite(true);
    await encryptor.setPosition(KiB);
    await encryptor.write(plaintext, KiB, plaintext.length - KiB);
    await encryptor.close();
    expect(base.bytes).toBeBytes(whole);
  });

  it("is read by Salmon's constructor, and its cursor follows", async () => {
    const [base, buffer] = [new Kind(await salmonFile()), new Uint8Array(10)];
    const decryptor = tagged("decrypt", base);
    await decryptor.seek(KiB);
    await decryptor.read(buffer, 0, 10);
    expect(buffer).toBeBytes(pattern(10, KiB));
    expect(base.at).toBe(16 + KiB + 10 + 2 * 32);
  });

  it("holds a Sealed file that is edited, shortened and read in many places at once", async () => {
    const base = new Kind(await encrypt(plaintext, FORMATS.sealed));
    const editor = await AesStream.open(base, { key, flags: "r+" });
    await editor.writeAt(0, Buffer.of(9));
    await editor.setLength(4000);
    await editor.close();
    const expected = pattern(4000).fill(9, 0, 1);
    expect(await decrypt(base.bytes, { key })).toBeBytes(expected);

    const reader = await AesStream.open(base, { key });
    const parts = await Promise.all(range(4).map((i) => reader.readAt(i * 1000, 1000)));
    expect(Buffer.concat(parts)).toBeBytes(expected);
  });

  it("is a job's source, also if it cannot seek, and stays open", async () => {
    const source = new Kind(await encrypt(plaintext, { key }), { seek: false });
    await decryptFile(source, path("out"), { key });
    expect(readFileSync(path("out"))).toBeBytes(plaintext);
    expect(source.calls).toEqual([]);
  });

  it("is flushed by a copy into it", async () => {
    const target = new Kind();
    await new MemoryStream(plaintext).copyTo(target, KiB);
    expect([target.bytes.equals(plaintext), target.calls]).toEqual([true, ["flush"]]);
  });

  it("is believed when it says that it cannot be written to", async () => {
    const base = new Kind(undefined, { write: false });
    expect(await codeOf(AesStream.open(base, { key, flags: "w" }))).toBe("ERR_UNSUPPORTED");
    expect(await codeOf(tagged("encrypt", base).write(plaintext))).toBe("ERR_UNSUPPORTED");
    expect(base.bytes.length).toBe(0);
  });

  it("is refused if it claims more bytes than were asked for", async () => {
    const base = Object.assign(new Kind(plaintext), { read: async (_, __, count) => count + 1 });
    await expect(AesStream.open(base, { key })).rejects.toThrow(/the result of read/);
  });
});

describe("a subclass inherits", () => {
  it("readAt and writeAt, which leave its cursor", async () => {
    const stream = new CursorSubclass(pattern(2000));
    await stream.setPosition(7);
    await Promise.all([stream.writeAt(2000, pattern(3000, 2000)), stream.readAt(1, 2 ** 40)]);
    expect(await readAll(stream)).toBeBytes(plaintext);
    expect(await stream.getPosition()).toBe(7);
  });

  it("copyTo, from its own cursor", async () => {
    const [source, target, progress] = [new CursorSubclass(pattern(900)), new MemoryStream(), []];
    await source.setPosition(100);
    await source.copyTo(target, (...figures) => progress.push(figures.join("/")));
    expect(target.toArray()).toBeBytes(pattern(800, 100));
    expect(progress).toEqual(["800/900", "900/900"]);
  });

  it("the adapters", async () => {
    const stream = new CursorSubclass();
    await pipeline(Readable.from([plaintext]), stream.asWriteStream({ autoClose: false }));
    await stream.setPosition(9);
    expect(await through(stream.asWebStream())).toBeBytes(plaintext.subarray(9));
    expect(stream.calls).toEqual(["close"]);
  });

  it("an error, if it has no way to read", async () => {
    class Empty extends RandomAccessStream {}
    await expect(new Empty().read(new Uint8Array(1))).rejects.toThrow(/needs readAt, or read and/);
  });
});

it("notices a seek that takes no heed of our origins", async () => {
  const base = new ForeignStream(await encrypt(plaintext, FORMATS.generic));
  base.setPosition = undefined;
  const stream = await AesStream.open(base, FORMATS.generic);
  await expect(stream.readAt(4000, 1).then(() => stream.readAt(0, 4000))).rejects.toThrow(
    /setPosition/,
  );
});
