import { openAsBlob, readFileSync } from "node:fs";
import { Readable } from "node:stream";
import {
  AesStream,
  decryptFile,
  encrypt,
  encryptFile,
  inspectFile,
  MemoryStream,
  verifyFile,
} from "../../lib";
import { codeOf, eachFormat, flipped, key, nonce, pattern } from "../support/data";
import { useFolder } from "../support/files";

const { path, write } = useFolder();
const plaintext = pattern(5000);

describe("a Blob", () => {
  it.each(eachFormat)("is read at any place, in %s", async (_, options) => {
    const stream = await AesStream.open(new Blob([await encrypt(plaintext, options)]), options);
    expect(await stream.readAt(4000, 2 ** 40)).toBeBytes(plaintext.subarray(4000));
    await stream.close();
  });

  it("is the source of a job, also as a File or a file on disk", async () => {
    await encryptFile(new File([plaintext], "a"), path("enc"), { key });
    await decryptFile(await openAsBlob(path("enc")), path("out"), { key });
    expect(readFileSync(path("out"))).toBeBytes(plaintext);
    const damaged = new Blob([flipped(readFileSync(path("enc")), 300)]);
    expect((await verifyFile(damaged, { key })).status).toBe("damaged");
  });

  it("cannot be written to", async () => {
    expect(await codeOf(AesStream.open(new Blob([]), { key, flags: "w" }))).toBe("ERR_UNSUPPORTED");
  });
});

describe.each([
  [Buffer.alloc(3), /MemoryStream/, "TypeError"],
  [new ArrayBuffer(3), /MemoryStream/, "TypeError"],
  ["https://example.invalid/a.enc", /HttpStream/, "ENOENT"],
  [new URL("http://example.invalid/a.enc"), /HttpStream/, "ERR_INVALID_URL_SCHEME"],
])("source %#", (source, hint, code) => {
  it("is refused with a hint, wherever it is given", async () => {
    for (const call of [
      () => AesStream.open(source, { key }),
      () => AesStream.open(source, { key, flags: "w" }),
      () => decryptFile(source, path("out"), { key }),
      () => inspectFile(source),
    ]) {
      await expect(call()).rejects.toThrow(hint);
      expect(await codeOf(call())).toBe(code);
    }
    expect(() => new AesStream(key, nonce, "decrypt", source)).toThrow(hint);
  });
});

it("points a Readable to the Transforms", async () => {
  await expect(AesStream.open(Readable.from([]), { key })).rejects.toThrow(/createDecryptStream/);
});

describe.each([
  ["MemoryStream", async () => new MemoryStream(plaintext)],
  [
    "AesStream",
    async () => AesStream.open(write("a", await encrypt(plaintext, { key })), { key, flags: "r+" }),
  ],
])("a position, as a FileHandle takes it, given to a %s", (_, open) => {
  it("is refused, and nothing moves", async () => {
    const [stream, buffer] = [await open(), Buffer.alloc(4)];
    for (const position of [100, 100n, NaN]) {
      await expect(stream.read(buffer, 0, 4, position)).rejects.toThrow(/readAt/);
      await expect(stream.write(buffer, 0, 4, position)).rejects.toThrow(/writeAt/);
    }
    expect(await stream.getPosition()).toBe(0);
    expect(await stream.readAt(0, 5000)).toBeBytes(plaintext);
    await stream.close();
  });

  it("passes if it means the cursor, as that is when the call's turn comes", async () => {
    const [stream, buffer] = [await open(), Buffer.alloc(4)];
    const reads = [0, -1, null, 3n].map((position, i) => stream.read(buffer, i, 1, position));
    await Promise.all([...reads, stream.write(Buffer.of(9), 0, 1, 4)]);
    expect([...buffer, ...(await stream.readAt(4, 1))]).toEqual([0, 1, 2, 3, 9]);
    await stream.close();
  });
});
