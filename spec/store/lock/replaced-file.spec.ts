import { renameSync } from "node:fs";
import { AesStream, encrypt, rekeyFile } from "../../../lib";
import * as locks from "../../../lib/store/lock/lock";
import { key, otherKey } from "../../support/data";
import { useFolder } from "../../support/files";
import { onPosix } from "../../support/platform";
import { readFile } from "../../support/streams";

// A job may put a new file in place between a writer's open and its lock. The writer must not go
// on with the old one, which has no name any more: it would report commits that nobody can read.

const folder = useFolder();
let path;

beforeEach(async () => {
  path = folder.write("a", await encrypt("old", { key }));
  const replacement = folder.write("b", await encrypt("new", { key }));
  const { lock } = locks;
  jest.spyOn(locks, "lock").mockImplementationOnce((locked) => {
    expect([locked, folder.openFiles()]).toEqual([path, [path]]);
    renameSync(replacement, path);
    return lock(locked);
  });
});
afterEach(() => jest.restoreAllMocks());

onPosix.describe("a file that is replaced just before it is locked", () => {
  it.each([
    ["r+", "!ew"],
    ["a", "new!"],
    ["w", "!"],
  ])("gets the commit of a writer with the flags %s", async (flags, expected) => {
    const writer = await AesStream.open(path, { key, flags });
    await writer.write(Buffer.from("!"));
    await writer.close();
    expect(await readFile(path, { key })).toBeBytes(expected);
    expect([folder.list(), folder.openFiles()]).toEqual([["a"], []]);
  });

  it("is rekeyed, or the rekey fails", async () => {
    const secret = await rekeyFile(path, { key, newKey: otherKey }).then(
      () => otherKey,
      (error) => {
        expect(error.code).toBe("ERR_SOURCE_CHANGED");
        return key;
      },
    );
    expect(await readFile(path, { key: secret })).toBeBytes("new");
  });
});
