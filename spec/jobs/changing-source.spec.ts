import { readFileSync, utimesSync, writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { Readable } from "node:stream";
import {
  convertFile,
  decryptFile,
  encrypt,
  FileStream,
  MemoryStream,
  salvageFile,
  verifyFile,
} from "../../lib";
import { codeOf, flipped, FORMATS, key, MiB, pattern } from "../support/data";
import { useFolder } from "../support/files";

const folder = useFolder();
const { path, write } = folder;

describe.each([
  ["verifyFile", (source, options) => verifyFile(source, options)],
  ["salvageFile", (source, options) => salvageFile(source, path("out"), options)],
  ["decryptFile", (source, options) => decryptFile(source, path("out"), options)],
])("%s notices a change under it", (_, job) => {
  class Subclass extends FileStream {}

  describe.each([
    ["in what it has yet to read", -MiB / 2],
    ["in what it has read", 2000],
  ])("%s", (_, offset) => {
    it.each([
      ["a Salmon file", "salmon", async (file) => file],
      ["a FileHandle", "sealed", (file) => open(file)],
      ["a FileStream's subclass", "sealed", async (file) => new Subclass(await open(file))],
      ["a MemoryStream", "sealed", async (file) => new MemoryStream(readFileSync(file))],
    ])("of %s", async (_, format, openSource) => {
      const stored = await encrypt(pattern(4 * MiB), { ...FORMATS[format], chunkSize: MiB / 16 });
      utimesSync(write("a", stored), 1000, 1000);
      const source = await openSource(path("a"));
      let change;
      const onProgress = (done) => {
        if (done < 2 * MiB) return;
        change ??=
          source instanceof MemoryStream
            ? source.writeAt(0, flipped(stored, offset))
            : (writeFileSync(path("a"), flipped(stored, offset), { flag: "r+" }) ?? true);
      };
      const code = await codeOf(job(source, { ...FORMATS[format], onProgress }));
      await source.close?.();
      expect([code, folder.list()]).toEqual(["ERR_SOURCE_CHANGED", ["a"]]);
    });
  });
});

it("convertFile keeps a password's raised cost, unless another is asked for", async () => {
  const stored = await encrypt("text", { password: "p", scryptCost: 18 });
  const costAfter = async (source, to) => {
    await convertFile(source, path("b"), { password: "p", overwrite: true, to });
    return readFileSync(path("b"))[17];
  };
  expect(await costAfter(write("a", stored), undefined)).toBe(18);
  expect(await costAfter(Readable.from([stored]), { password: "other" })).toBe(18);
  expect(await costAfter(path("a"), { scryptCost: 10 })).toBe(10);
  expect(await costAfter(path("a"), { key })).toBe(0);
});
