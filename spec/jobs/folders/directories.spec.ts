import crypto from "node:crypto";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { decryptDirectory, encryptDirectory } from "../../../lib";
import { codeOf, FORMATS, key, pattern, range } from "../../support/data";
import { useFolder } from "../../support/files";
import { onPosix } from "../../support/platform";

const folder = useFolder();
const { path, write } = folder;
const names = [".hidden", "a/b/deep.txt", "a/one 100%.mp4", "映画.bin"];
beforeEach(() => {
  names.forEach((name, i) => write(`in/${name}`, pattern(i * 1000)));
  mkdirSync(path("in/empty"));
});
afterEach(() => jest.restoreAllMocks());

it("restores a tree, empty folders and files included", async () => {
  expect(await encryptDirectory(path("in"), path("new/vault"), { key })).toEqual({
    done: 4,
    existing: 0,
    problems: [],
  });
  expect(folder.list("new/vault")).toContain("a/b/deep.txt.enc");
  await decryptDirectory(path("new/vault"), path("out"), { key });
  expect(folder.list("out")).toEqual(folder.list("in"));
  names.forEach((name, i) => expect(readFileSync(path("out", name))).toBeBytes(pattern(i * 1000)));
});

onPosix.it("reports what fails or is skipped, and does the rest", async () => {
  symlinkSync(path("in/a"), path("in/link"));
  write("vault/.hidden.enc", "precious");
  const { done, problems } = await encryptDirectory(path("in"), path("vault"), { key });
  expect([done, ...problems.map((each) => [each.path, each.error.code])]).toEqual([
    3,
    [path("in/.hidden"), "EEXIST"],
    [path("in/link"), "ERR_UNSUPPORTED"],
  ]);
  write("vault/notes.txt", "not encrypted");
  const back = await decryptDirectory(path("vault"), path("out"), { key });
  expect([back.done, ...back.problems.map((each) => each.error.code)]).toEqual([
    3,
    "ERR_FORMAT",
    "ERR_UNSUPPORTED",
  ]);
});

it("resumes after an abort, which leaves whole files only", async () => {
  for (const i of range(60)) write(`in/many/${i}`, pattern(100));
  const controller = new AbortController();
  const onProgress = () =>
    folder.list("vault").filter((name) => name.endsWith(".enc")).length > 5 && controller.abort();
  await expect(
    encryptDirectory(path("in"), path("vault"), { key, signal: controller.signal, onProgress }),
  ).rejects.toThrow(/abort/);
  expect(folder.list("vault").filter((name) => name.includes("partial"))).toEqual([]);
  const { done, existing } = await encryptDirectory(path("in"), path("vault"), {
    key,
    skipExisting: true,
  });
  expect([done > 0, existing > 5, done + existing]).toEqual([true, true, 64]);
  expect((await decryptDirectory(path("vault"), path("out"), { key })).done).toBe(64);
});

it("stretches a password once for the whole tree", async () => {
  const scrypt = jest.spyOn(crypto, "scrypt");
  await encryptDirectory(path("in"), path("vault"), { password: "p", scryptCost: 10 });
  expect((await decryptDirectory(path("vault"), path("out"), { password: "p" })).done).toBe(4);
  expect(scrypt).toHaveBeenCalledTimes(2);
});

onPosix.it(
  "refuses a target inside or around the source, and one nonce for all files",
  async () => {
    symlinkSync(path("in"), path("alias"));
    for (const target of ["in", "in/vault", "alias/new/vault", ""]) {
      expect(await codeOf(encryptDirectory(path("in"), path(target), { key }))).toBe("RangeError");
    }
    await expect(encryptDirectory(path("in"), path("vault"), FORMATS.generic)).rejects.toThrow(
      /share its keystream/,
    );
  },
);
