import crypto from "node:crypto";
import fs, { chmodSync, readFileSync, rmSync, statSync, symlinkSync, utimesSync } from "node:fs";
import { PassThrough, Readable } from "node:stream";
import * as lib from "../../lib";
import { eachFormat, key, otherKey, pattern } from "../support/data";
import { useFolder, wholeMs } from "../support/files";
import { onPosix } from "../support/platform";

const { convertFile, decryptDirectory, decryptFile, encryptDirectory, encryptFile } = lib;
const { path, write, list } = useFolder();
const THEN = 1_500_000_000.25;
const read = (name) => readFileSync(path(name));
const timeOf = (name) => wholeMs(statSync(path(name))) / 1000;
const modeOf = (name) => statSync(path(name)).mode & 0o7777;
const setTime = (name, seconds) => utimesSync(path(name), THEN, String(seconds));
const writeAt = (seconds, name, content) => (write(name, content), setTime(name, seconds));
const nightly = (options) =>
  encryptDirectory(path("in"), path("vault"), { update: true, ...options });
afterEach(() => jest.restoreAllMocks());

describe("update", () => {
  const CHANGES = [
    ["newer", THEN + 100, "TEXT"],
    ["newer within the second", THEN + 0.001, "TEXT"],
    ["restored with an older time", THEN - 1, "TEXT"],
    ["longer at the same time", THEN, "text!"],
    ["emptied at the same time", THEN, ""],
  ];

  it.each(CHANGES)("encrypts a file that is %s, and no other", async (_, time, content) => {
    for (const name of ["in/a", "in/sub/b"]) writeAt(THEN, name, "text");
    expect(await nightly({ key })).toEqual({ done: 2, existing: 0, problems: [], gone: [] });
    const untouched = read("vault/a.enc");
    writeAt(time, "in/sub/b", content);
    expect(await nightly({ key })).toMatchObject({ done: 1, existing: 1 });
    expect(await lib.decrypt(read("vault/sub/b.enc"), { key })).toBeBytes(content);
    expect(read("vault/a.enc")).toBeBytes(untouched);
    expect(await nightly({ key })).toMatchObject({ done: 0, existing: 2 });
  });

  it.each(CHANGES)("decrypts and converts a file that is %s", async (_, time, content) => {
    const options = { key, update: true };
    const both = () => {
      const report = decryptDirectory(path("vault"), path("out"), options);
      return convertFile(path("vault/a.enc"), path("new"), options).then(() => report);
    };
    writeAt(THEN, "vault/a.enc", await lib.encrypt("text", { key }));
    await both();
    const converted = read("new");
    expect(await both()).toMatchObject({ done: 0, existing: 1 });
    expect(read("new")).toBeBytes(converted);
    writeAt(time, "vault/a.enc", await lib.encrypt(content, { key }));
    expect(await both()).toMatchObject({ done: 1, existing: 0 });
    expect(read("out/a")).toBeBytes(content);
    expect(await lib.decrypt(read("new"), { key })).toBeBytes(content);
  });

  it.each(eachFormat.filter(([name]) => name !== "generic"))(
    "knows the sizes of %s",
    async (_, options) => {
      for (const size of [0, 5, 1024, 70_000]) writeAt(THEN, `in/${size}`, pattern(size));
      const back = () => decryptDirectory(path("vault"), path("out"), { ...options, update: true });
      const runs = [await nightly(options), await nightly(options), await back(), await back()];
      writeAt(THEN, "in/5", pattern(25));
      runs.push(await nightly(options), await back());
      expect(runs.map(({ done }) => done)).toEqual([4, 0, 4, 0, 1, 1]);
    },
  );

  it("makes a cut or foreign target again", async () => {
    for (const name of ["in/a", "in/b"]) writeAt(THEN, name, pattern(500));
    await nightly({ key });
    writeAt(THEN, "vault/a.enc", read("vault/a.enc").subarray(0, -1));
    writeAt(THEN, "vault/b.enc", pattern(read("vault/b.enc").length));
    expect(await nightly({ key })).toMatchObject({ done: 2, problems: [] });
  });

  it("looks again at a file that was being edited", async () => {
    write("vault/a.enc", await lib.encrypt("old", { key }));
    const back = () => decryptDirectory(path("vault"), path("out"), { key, update: true });
    const file = await lib.AesStream.open(path("vault/a.enc"), { key, flags: "r+" });
    await file.writeAt(0, pattern(6 << 20));
    setTime("vault/a.enc", THEN);
    await back();
    expect(read("out/a")).toBeBytes("old");
    await file.abort();
    writeAt(THEN, "vault/a.enc", await lib.encrypt("new", { key }));
    await back();
    expect(read("out/a")).toBeBytes("new");
  });

  it("tells a time that the file system has rounded from a change", async () => {
    const real = fs.utimesSync;
    const roundDown = (file, accessed, time) => real(file, accessed, 2 * Math.floor(time / 2));
    writeAt(1_500_000_001, "in/a", "text");
    await nightly({ key });
    setTime("vault/a.enc", 1_500_000_000);
    const asOnFat = jest.spyOn(fs, "utimesSync").mockImplementation(roundDown);
    expect(await nightly({ key })).toMatchObject({ done: 0 });
    asOnFat.mockRestore();
    expect(await nightly({ key })).toMatchObject({ done: 1 });
    expect(list("vault")).toEqual(["a.enc"]);
  });

  onPosix.it(
    "lists what has gone, but not what it could not read, and deletes nothing",
    async () => {
      for (const name of ["a", "b", "old/c", "moved/d"]) write(`in/${name}`, name);
      await nightly({ key });
      for (const name of ["b", "old", "moved"]) rmSync(path("in", name), { recursive: true });
      symlinkSync("elsewhere", path("in/moved"));
      write("vault/.DS_Store", "litter");
      const before = list("vault");
      expect((await nightly({ key })).gone).toEqual([path("vault/b.enc"), path("vault/old/c.enc")]);
      expect(list("vault")).toEqual(before);
    },
  );

  it("stretches a password once when there is nothing to do", async () => {
    const secret = { password: "p", scryptCost: 10 };
    for (const name of ["a", "b", "c"]) await (write(`in/${name}`, name), nightly(secret));
    const scrypt = jest.spyOn(crypto, "scrypt");
    expect(await nightly(secret)).toEqual({ done: 0, existing: 3, problems: [], gone: [] });
    expect(scrypt).toHaveBeenCalledTimes(1);
  });

  it.each([{ update: true }, { skipExisting: true }, { overwrite: true }])(
    "warns of a folder that the secret does not open, with %j",
    async (how) => {
      write("vault/2020/old.enc", await lib.encrypt("old", { key: otherKey }));
      write("in/a", "text");
      expect((await encryptDirectory(path("in"), path("vault"), { key, ...how })).warnings).toEqual(
        [{ path: path("vault"), message: expect.stringMatching(/does not open.*old\.enc/) }],
      );
    },
  );
});

onPosix.describe("preserve", () => {
  it("carries times and modes of files and folders there and back", async () => {
    const modes = { "/sub/a": 0o754, "/b": 0o400, "/sub": 0o550, "": 0o751 };
    for (const name of ["in/sub/a", "in/b"]) write(name, name);
    Object.entries(modes).forEach(([name, mode], i) => {
      chmodSync(path(`in${name}`), mode);
      setTime(`in${name}`, i === 1 ? -86_400 : THEN + i);
    });
    await encryptDirectory(path("in"), path("vault"), { key, preserve: true });
    await decryptDirectory(path("vault"), path("out"), { key, preserve: true });
    const attributes = (root) =>
      Object.keys(modes).map((n) => [modeOf(root + n), timeOf(root + n)]);
    expect(attributes("out")).toEqual(attributes("in"));
    for (const root of ["in", "vault", "out"]) chmodSync(path(root, "sub"), 0o700);
  });

  it("drops set-id bits, yields to mode, and is off by default", async () => {
    writeAt(THEN, "a", "text");
    chmodSync(path("a"), 0o6755);
    await encryptFile(path("a"), path("kept"), { key, preserve: true });
    await convertFile(path("kept"), path("given"), { key, preserve: true, mode: 0o640 });
    await decryptFile(path("kept"), path("plain"), { key });
    expect(["kept", "given", "plain"].map((name) => [modeOf(name), timeOf(name) === THEN])).toEqual(
      [
        [0o755, true],
        [0o640, true],
        [0o600, false],
      ],
    );
    const warning = jest.spyOn(process, "emitWarning").mockImplementation();
    await lib.rekeyFile(path("kept"), { key, newKey: otherKey });
    expect([timeOf("kept"), warning.mock.calls[0][1].code]).toEqual([THEN, "SEEKCRYPT_KEPT_TIME"]);
    await lib.rekeyFile(path("kept"), { key: otherKey, newKey: key, times: "fresh" });
    expect(timeOf("kept")).toBeGreaterThan(Date.now() / 1000 - 600);
  });

  it("carries a new mode in an update, without encrypting again", async () => {
    write("in/a", "text");
    await nightly({ key, preserve: true });
    chmodSync(path("in/a"), 0o711);
    expect((await nightly({ key, preserve: true })).done).toBe(0);
    expect(modeOf("vault/a.enc")).toBe(0o711);
  });
});

it.each(["update", "preserve"])("%s is refused where it would do nothing", async (option) => {
  const options = { key, [option]: true };
  for (const [source, target] of [
    [Readable.from(["text"]), path("out")],
    [write("a", "text"), new PassThrough()],
  ]) {
    await expect(encryptFile(source, target, options)).rejects.toThrow(/a file at each end/);
  }
  write("s", await lib.encrypt("text", { key }));
  await expect(lib.salvageFile(path("s"), path("out"), { key, update: true })).rejects.toThrow(
    /^update/,
  );
  expect(list()).toEqual(["a", "s"]);
});
