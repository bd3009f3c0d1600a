import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { AesStream, createDecryptStream, decrypt, decryptFile, encrypt } from "../../lib";
import { MemoryStream } from "../../lib";
import { start } from "../support/command";
import { flipped, FORMATS, key, KiB, pattern, range, ROOT } from "../support/data";
import { useFolder } from "../support/files";
import { through } from "../support/streams";

const { path, write } = useFolder();
const failureOf = (promise) =>
  promise.then(
    () => new Error("It did not fail."),
    (error) => error,
  );
const noise = (seed) =>
  Buffer.concat(range(10).map((i) => createHash("sha256").update(`${seed} ${i}`).digest()));

describe("a file in another format", () => {
  it.each([
    ["a word", Buffer.from("Köln")],
    ["text", readFileSync(`${ROOT}/README.md`)],
    ["UTF-16", Buffer.from("a line of text\r\n".repeat(9), "utf16le")],
    ["a picture", readFileSync(`${ROOT}/docs/serve.png`)],
    ["an archive", gzipSync(noise(0))],
  ])("does not look encrypted if it is %s", async (_, bytes) => {
    const { code, message } = await failureOf(decrypt(bytes, { key }));
    expect([code, message]).toEqual([
      "ERR_FORMAT",
      "This is not a Sealed file. It does not look encrypted.",
    ]);
  });

  it("is named if age or OpenSSL encrypted it", async () => {
    const files = { age: "age-encryption.org/v1\n-> X25519 ", OpenSSL: "Salted__" };
    for (const [name, first] of Object.entries(files)) {
      const { message } = await failureOf(decrypt(Buffer.from(first), { key }));
      expect(message).toContain(`encrypted by ${name}`);
    }
  });

  it("may be MyAES if it looks random, also after a nonce that does not", async () => {
    for (const seed of range(300)) {
      const bytes = Buffer.concat([Buffer.from("12\0\0\0\0\0\0"), noise(seed)], 24 + seed);
      expect((await failureOf(decrypt(bytes, { key }))).message).toContain('"myaes"');
    }
  });
});

describe("the file of a writer that was killed", () => {
  const WRITER = `const file = await (await import("seekcrypt")).AesStream.open(process.argv[1], {
      key: Buffer.alloc(32, 1), flags: "r+" });
    await file.writeAt(0, Buffer.alloc(9_000_000));
    process.kill(process.pid, "SIGKILL");`;
  const readAll = async (source) => through((await AesStream.open(source, { key })).asReadStream());

  it("points to the journal wherever it is read without its path", async () => {
    write("a", await encrypt(pattern(100 * KiB), { key }));
    const args = ["--input-type=module", "-e", WRITER, path("a")];
    await start(process.execPath, args, { cwd: ROOT }).done;
    const bytes = readFileSync(path("a"));
    expect(await readAll(path("a"))).toBeBytes(pattern(100 * KiB));
    for (const read of [
      () => decrypt(bytes, { key }),
      () => through(createDecryptStream({ key }).end(bytes)),
      () => readAll(new MemoryStream(bytes)),
      () => readAll(new Blob([bytes])),
      () => decryptFile(Readable.from([bytes]), path("out"), { key }),
    ]) {
      const error = await failureOf(read());
      expect(error.name).toBe("IntegrityError");
      expect(error.stack).toMatch(/journal.*by its path/);
    }
  });

  it("does so for a chunk in the middle, and keeps its place", async () => {
    const bytes = flipped(await encrypt(pattern(9 * KiB), FORMATS.sealed), 2 * KiB);
    expect(await failureOf(readAll(new MemoryStream(bytes)))).toMatchObject({
      code: "ERR_CORRUPT",
      chunk: 1,
      position: KiB,
      message: expect.stringContaining("journal"),
    });
  });

  it("is not suspected by path, or in a format that has no journal", async () => {
    writeFileSync(path("a"), flipped(await encrypt("x", { key }), -1));
    const salmon = flipped(await encrypt("x", FORMATS.salmon), -1);
    for (const read of [
      () => readAll(path("a")),
      () => decryptFile(path("a"), path("b"), { key }),
      () => decrypt(salmon, FORMATS.salmon),
    ]) {
      expect((await failureOf(read())).message).toMatch(/^(?!.*journal).*damaged/);
    }
  });
});
