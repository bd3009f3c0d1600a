import {
  AesStream,
  encrypt,
  EncryptionFormat,
  EncryptionMode,
  MemoryStream,
  ProviderType,
  RandomAccessStream,
} from "../../../lib";
import { codeOf, FORMATS, hashKey, key, KiB, nonce, pattern } from "../../support/data";
import { openBytes } from "../../support/streams";

const { Encrypt, Decrypt } = EncryptionMode;
const unsupported = expect.objectContaining({ code: "ERR_UNSUPPORTED" });

it("describes a Salmon file from its header", async () => {
  const base = new MemoryStream(await encrypt(pattern(5000), { ...FORMATS.salmon, nonce }));
  const stream = new AesStream(key, null, Decrypt, base, EncryptionFormat.Salmon, true, hashKey);
  await stream.seek(4100, RandomAccessStream.SeekOrigin.Begin);
  expect([stream.canRead(), stream.canWrite(), stream.canSeek()]).toEqual([true, false, true]);
  expect([
    stream.getEncryptionMode(),
    stream.isIntegrityEnabled(),
    stream.isAllowRangeWrite(),
  ]).toEqual([Decrypt, true, false]);
  expect([
    await stream.getChunkSize(),
    await stream.getAlignSize(),
    await stream.getBlock(),
  ]).toEqual([KiB, KiB, 256]);
  expect((await stream.getCounter()).toString("hex")).toBe("0123456789abcdef0000000000000100");
  expect(await stream.getNonce()).toBeBytes(nonce);
  expect(await codeOf(stream.write(Buffer.of(1)))).toBe("ERR_UNSUPPORTED");
});

it("defaults to Salmon without tags", async () => {
  const base = new MemoryStream();
  const stream = new AesStream(key, nonce, Encrypt, base);
  expect([
    await stream.hasIntegrity(),
    await stream.getChunkSize(),
    await stream.getAlignSize(),
  ]).toEqual([false, 0, 16]);
  expect([stream.canRead(), stream.getHashKey()]).toEqual([false, null]);
  await stream.close();
  expect(base.toArray()).toBeBytes([...Buffer.from("SLM"), 2, 0, 0, 0, 0, ...nonce]);
});

it("hands out copies of its keys", () => {
  const stream = new AesStream(key, nonce, Encrypt, new MemoryStream(), "salmon", true, hashKey);
  stream.getKey().fill(0);
  stream.getHashKey().fill(0);
  expect([...stream.getKey(), ...stream.getHashKey()]).toEqual([...key, ...hashKey]);
});

it("refuses the getters that a format has no meaning for", async () => {
  const options = { password: "p", scryptCost: 10 };
  const stream = await openBytes(await encrypt("x", options), options);
  const calls = [stream.getNonce(), stream.getCounter(), stream.getBlock()];
  expect(await Promise.all(calls.map(codeOf))).toEqual(Array(3).fill("ERR_UNSUPPORTED"));
  expect(() => stream.getKey()).toThrow(unsupported);
  expect(() => stream.getHashKey()).toThrow(unsupported);
});

it("refuses the combinations that Salmon lets pass wrongly", () => {
  const make =
    (...rest) =>
    () =>
      new AesStream(key, nonce, Encrypt, new MemoryStream(), ...rest);
  expect(make("generic", true, hashKey)).toThrow(/has no tags/);
  expect(make("salmon", false, null, KiB)).toThrow(/promise tags/);
  expect(make("salmon", true, hashKey, 1000)).toThrow(/multiple of 16/);
  expect(make("salmon", true, null)).toThrow(/hashKey/);
});

it("takes every provider but the GPU", () => {
  for (const name of ["Aes", "AesIntrinsics", "Default"]) {
    AesStream.setAesProviderType(ProviderType[name]);
    expect(AesStream.getAesProviderType()).toBe(ProviderType[name]);
  }
  expect(() => AesStream.setAesProviderType(ProviderType.AesGPU)).toThrow(/OpenSSL/);
  expect(AesStream.getAesProviderType()).toBe(ProviderType.Default);
});
