import fs, { readFileSync } from "node:fs";
import fsPromises from "node:fs/promises";
import timers from "node:timers/promises";
import { localDisk } from "../../lib/store/disk";
import { sameFile, sameStamp } from "../../lib/store/stamp";
import { codeOf } from "../support/data";
import { useFolder } from "../support/files";
import { onLinux, systemError, usePretendedSystem } from "../support/platform";

const folder = useFolder();
const pretend = usePretendedSystem();
const SMB = 0xfe534d42;

/** Makes a call fail `times` times, as a sharing violation does. Returns the pauses that follow. */
function refuse(name, code, times) {
  const real = fsPromises[name];
  const pauses = [];
  jest.spyOn(timers, "setTimeout").mockImplementation(async (pause) => void pauses.push(pause));
  jest
    .spyOn(fsPromises, name)
    .mockImplementation((...args) =>
      times-- > 0 ? Promise.reject(systemError(code)) : real(...args),
    );
  return pauses;
}

const replace = () => localDisk.rename(folder.write("new", "new"), folder.write("old", "old"));

describe.each(["EPERM", "EACCES", "EBUSY"])("a file in use on Windows, which gives %s,", (code) => {
  beforeEach(() => pretend("win32"));

  it("is replaced once it is let go", async () => {
    const pauses = refuse("rename", code, 3);
    await replace();
    expect([readFileSync(folder.path("old"), "utf8"), pauses]).toEqual(["new", [5, 10, 20]]);
  });

  it("is removed once it is let go", async () => {
    refuse("unlink", code, 3);
    await localDisk.remove(folder.write("old", "old"));
    expect(folder.list()).toEqual([]);
  });

  it("is named as the cause within three seconds", async () => {
    const pauses = refuse("rename", code, Infinity);
    await expect(replace()).rejects.toMatchObject({
      code,
      path: folder.path("old"),
      message: expect.stringContaining("another program has it open"),
    });
    expect(pauses.reduce((sum, pause) => sum + pause)).toBe(2555);
  });
});

it("on Windows, a name is free again although a reader has its removed file open", async () => {
  pretend("win32");
  // DeleteFile: the file goes, with its name, only when its last handle is closed.
  const unlink = jest.spyOn(fsPromises, "unlink").mockResolvedValue(undefined);
  await localDisk.remove(folder.write("a.seekcrypt-journal", "old"));
  await (await localDisk.open(folder.path("a.seekcrypt-journal"), "wx+")).close();
  expect(readFileSync(unlink.mock.calls[0][0], "utf8")).toBe("old");
});

it("no other error is retried", async () => {
  pretend("win32");
  const pauses = refuse("rename", "ENOSPC", 1);
  expect([await codeOf(replace()), pauses]).toEqual(["ENOSPC", []]);
});

onLinux.it("a refusal is final on a local disk, and is retried on a Windows share", async () => {
  const pauses = refuse("rename", "EACCES", 2);
  await expect(replace()).rejects.toThrow("EACCES: pretended");
  jest.spyOn(fs, "statfsSync").mockReturnValue({ type: SMB });
  await replace();
  expect(pauses).toEqual([5]);
});

it("tells apart NTFS files whose numbers round to the same double", async () => {
  const [a, b] = [folder.write("a", ""), folder.write("b", "")];
  const file = await localDisk.open(a, "r");
  const { statSync } = fs;
  const statusWith = (ino, options) =>
    Object.assign(statSync(a, options), { ino: options?.bigint ? ino : Number(ino) });
  const inos = { [a]: 2n ** 60n + 1n, [b]: 2n ** 60n + 2n };
  jest.spyOn(fs, "statSync").mockImplementation((path, options) => statusWith(inos[path], options));
  jest.spyOn(fs, "fstatSync").mockImplementation((_, options) => statusWith(inos[a], options));
  const [opened, first, second] = [file.stamp(), localDisk.stamp(a), localDisk.stamp(b)];
  await file.close();
  expect([sameFile(opened, first), sameStamp(opened, first)]).toEqual([true, true]);
  expect([sameFile(opened, second), sameStamp(opened, second)]).toEqual([false, false]);
});
