import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { AesStream, decrypt, encrypt } from "../../../lib";
import { key, KiB, pattern } from "../../support/data";
import { useFolder } from "../../support/files";
import { readFile } from "../../support/streams";

// A commit that shortens a file ends before the old tail, so the old tail cannot say whose the
// journal is. Only the last 48 bytes of the new version can.

const folder = useFolder();
const plaintext = pattern(10 * KiB);
const SHORTER = 3 * KiB + 100;
afterEach(() => jest.restoreAllMocks());

/** The file before an edit that cuts it, and the file and journal as the cut is synced. */
async function crashInCommit() {
  const before = await encrypt(plaintext, { key, chunkSize: KiB });
  const path = folder.write("edited", before);
  const handle = await open(path);
  const prototype = Object.getPrototypeOf(handle);
  await handle.close();
  const states = [];
  for (const name of ["sync", "datasync"]) {
    const sync = prototype[name];
    jest.spyOn(prototype, name).mockImplementation(function () {
      const journalPath = `${path}.seekcrypt-journal`;
      if (existsSync(journalPath)) {
        states.push({ file: readFileSync(path), journal: readFileSync(journalPath) });
      }
      return sync.call(this);
    });
  }
  const writer = await AesStream.open(path, { key, flags: "r+" });
  await writer.setLength(SHORTER);
  await writer.close();
  jest.restoreAllMocks();
  return { before, ...states.at(-1) };
}

/** What a reader sees beside the journal, and what a writer then leaves. */
async function recover(file, journal) {
  const path = folder.write("a", file);
  writeFileSync(`${path}.seekcrypt-journal`, journal);
  const seen = await readFile(path, { key });
  await (await AesStream.open(path, { key, flags: "r+" })).close();
  return { seen, left: readFileSync(path) };
}

describe("a journal with a commit that shortens its file", () => {
  it("is applied to that file", async () => {
    const { file, journal } = await crashInCommit();
    const { seen, left } = await recover(file, journal);
    expect(seen).toBeBytes(plaintext.subarray(0, SHORTER));
    expect(await decrypt(left, { key })).toBeBytes(seen);
  });

  it.each([
    ["another file", () => encrypt(plaintext, { key, chunkSize: KiB })],
    ["a shorter one", () => encrypt(plaintext.subarray(0, 5 * KiB), { key, chunkSize: KiB })],
    ["a restored backup of that file", (before) => before],
  ])("is not applied to %s", async (_, replace) => {
    const { before, journal } = await crashInCommit();
    const replacement = await replace(before);
    const { seen, left } = await recover(replacement, journal);
    expect(seen).toBeBytes(await decrypt(replacement, { key }));
    expect(left).toBeBytes(replacement);
  });
});
