import { readFileSync } from "node:fs";
import * as seekcrypt from "../../lib";
import { AesStream, decrypt, encrypt, encryptFile, MemoryStream } from "../../lib";
import { eachFormat, key, KiB, MiB, pattern } from "../support/data";
import { useFolder } from "../support/files";

const { path } = useFolder();
const plaintext = pattern(2 * MiB + 5);

/** Keeps every result, as a cache would. */
class Keeping extends MemoryStream {
  kept = [];

  async readAt(...given) {
    const bytes = await super.readAt(...given);
    this.kept.push({ bytes, copy: Buffer.from(bytes) });
    return bytes;
  }

  changed() {
    return this.kept.filter(({ bytes, copy }) => bytes.length === 0 || !copy.equals(bytes));
  }
}

it.each(eachFormat)("never reuses what a subclass has read, in %s", async (_, options) => {
  const base = new Keeping(await encrypt(plaintext, options));
  const stream = await AesStream.open(base, options);
  for (let position = 0; position < MiB; position += 70 * KiB) {
    for (const length of [100, 200 * KiB]) await stream.readAt(position, length);
  }
  await stream.close();
  expect([base.kept.length > 10, base.changed().length]).toEqual([true, 0]);
});

it("never reuses what a subclass has read for a job", async () => {
  const source = new Keeping(plaintext);
  await encryptFile(source, path("enc"), { key });
  expect([source.kept.length > 1, source.changed().length]).toEqual([true, 0]);
});

it("joins short reads that come from one window", async () => {
  const window = Buffer.alloc(10 * KiB);
  const source = new MemoryStream(plaintext);
  source.readAt = async (position, length) =>
    window.subarray(0, plaintext.copy(window, 0, position, position + length));
  await encryptFile(source, path("enc"), { key });
  expect(await decrypt(readFileSync(path("enc")), { key })).toBeBytes(plaintext);
});

it("moves both cursors when a subclass transfers what it is to write", async () => {
  class Transferring extends MemoryStream {
    writeAt(position, data) {
      return super.writeAt(position, structuredClone(data, { transfer: [data.buffer] }));
    }
  }
  const [source, target] = [new MemoryStream(plaintext), new Transferring()];
  await source.copyTo(target);
  expect(target.toArray()).toBeBytes(plaintext);
  expect(await source.getPosition()).toBe(plaintext.length);
});

it("leaves every name of a field to a subclass", async () => {
  const nonce = Buffer.alloc(8);
  const streams = [
    new MemoryStream(),
    await seekcrypt.FileStream.open(path("a"), "w"),
    await AesStream.open(new MemoryStream(), { key, flags: "w" }),
    new seekcrypt.SalmonStream(key, nonce, "encrypt", new MemoryStream()),
  ];
  expect(streams.flatMap(Object.getOwnPropertyNames)).toEqual([]);
  await Promise.all(streams.map((stream) => stream.close()));
});

it("works with a subclass whose field hides the method length", async () => {
  class Counting extends MemoryStream {
    length = 0;
    position = 0;
  }
  const base = new Counting();
  const writer = await AesStream.open(base, { key, flags: "w" });
  await new Counting(plaintext).copyTo(writer);
  await writer.close();
  expect(await decrypt(base.toArray(), { key })).toBeBytes(plaintext);
});
