import crypto from "node:crypto";
import { once } from "node:events";
import * as native from "node:fs";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { finished } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { AesStream, encrypt, IntegrityError } from "../../lib";
import { openFolder } from "../../lib/fs";
import { JournaledStore } from "../../lib/store/journal/journaled-store";
import { codeOf, flipped, key, MiB, otherKey, pattern, range } from "../support/data";
import { useFolder } from "../support/files";
import { pairOf } from "../support/keys";
import { onPosix } from "../support/platform";

const folder = useFolder();
const { path, write, list } = folder;
afterEach(() => {
  jest.restoreAllMocks();
  expect(folder.openFiles()).toEqual([]);
});

describe.each([false, true])("with hideNames: %s", (hideNames) => {
  const open = (options = {}) => openFolder(path("data"), { key, hideNames, ...options });
  const storedFiles = () => list("data").filter((name) => name.endsWith(".enc"));

  it("works when destructured, and stores no plaintext", async () => {
    const { mkdir, writeFile, readFile, readdir } = await open();
    expect(await mkdir("notes/2025", { recursive: true })).toBe("notes");
    await writeFile("notes/today.md", "top secret");
    expect(await readFile(Buffer.from("/notes/today.md"), "utf8")).toBe("top secret");
    expect(await readdir("/", { recursive: true })).toEqual(
      ["notes", "notes/2025", "notes/today.md"].map((name) => path(name).slice(path().length + 1)),
    );
    expect(native.readFileSync(path("data", storedFiles()[0])).includes("secret")).toBe(false);
    expect(/notes|today/.test(list("data").join())).toBe(!hideNames);
  });

  it("words errors as Node does, with the plain path", async () => {
    const fs = await open();
    await expect(fs.readFile("a/b")).rejects.toMatchObject({
      message: "ENOENT: no such file or directory, open 'a/b'",
      errno: (await native.promises.readFile(path("none")).catch((error) => error)).errno,
      syscall: "open",
      path: "a/b",
    });
    await expect(fs.rename("a", "b")).rejects.toMatchObject({ path: "a", dest: "b" });
    await fs.writeFile("a", "x");
    const calls = [fs.symlink("a", "b"), fs.symlink("b", "a"), fs.rm("/", { recursive: true })];
    expect(await Promise.all(calls.map(codeOf))).toEqual(["EPERM", "EEXIST", "EBUSY"]);
    expect(await codeOf(fs.writeFile("n".repeat(1025), ""))).toBe("ENAMETOOLONG");
    expect(await codeOf(fs.writeFile(Buffer.of(0xff), ""))).toBe("EILSEQ");
    expect(await fs.readdir(".")).toEqual(["a"]);
  });

  onPosix.it("lets no path or link lead out of the root", async () => {
    const fs = await open();
    write("secret.enc", await encrypt("outside", { key }));
    await fs.mkdir("sub");
    await fs.writeFile("file", "inside");
    for (const name of ["../secret", "sub/../../secret", path("secret")]) {
      expect(await codeOf(fs.readFile(name))).toBe("ENOENT");
    }
    expect(await fs.readFile(pathToFileURL("/../file"), "utf8")).toBe("inside");
    for (const name of native.readdirSync(path("data")).filter((n) => !/^(vault|names)/.test(n))) {
      native.rmSync(path("data", name), { recursive: true });
      native.symlinkSync(name.endsWith(".enc") ? path("secret.enc") : path(), path("data", name));
    }
    const before = native.statSync(path("secret.enc")).ctimeMs;
    const calls = ["file", "sub/secret"].flatMap((name) => [
      ...[fs.readFile(name), fs.writeFile(name, ""), fs.appendFile(name, "x"), fs.stat(name)],
      ...[fs.chmod(name, 0), fs.rm(name), fs.open(name, "w"), fs.rename(name, "b")],
    ]);
    expect(new Set(await Promise.all(calls.map(codeOf)))).toEqual(new Set(["ELOOP"]));
    expect(await fs.readdir("..")).toEqual([]);
    expect(native.statSync(path("secret.enc")).ctimeMs).toBe(before);
  });

  it("notices a wrong key or context when it opens", async () => {
    const fs = await open({ context: "app" });
    await fs.mkdir("a/b", { recursive: true });
    await fs.writeFile("a/b/c", "x");
    expect(await codeOf(open({ key: otherKey, context: "app" }))).toBe("ERR_WRONG_KEY");
    expect(await codeOf(open())).toBe("ERR_WRONG_CONTEXT");
    expect(await codeOf(open({ hideNames: !hideNames, context: "app" }))).toBe(
      hideNames ? "TypeError" : "ERR_UNSUPPORTED",
    );
  });

  it("stretches a password once, however many runs wrote the folder", async () => {
    const scrypt = jest.spyOn(crypto, "scrypt");
    for (const run of range(3)) {
      const fs = await open({ key: undefined, password: "a phrase", scryptCost: 10 });
      await fs.writeFile(`w${run}`, "x");
      await fs.appendFile(`a${run}`, "x");
      for (const name of await fs.readdir(".")) expect(await fs.readFile(name, "utf8")).toBe("x");
      expect(scrypt).toHaveBeenCalledTimes(run + 1);
    }
  });

  it("gives 100 appends one commit, and keeps the order of all calls", async () => {
    const fs = await open();
    await fs.writeFile("log", "");
    const opens = jest.spyOn(JournaledStore, "open");
    const commits = jest.spyOn(JournaledStore.prototype, "commit");
    await Promise.all(range(100).map((i) => fs.appendFile("log", `${i},`)));
    expect(opens).toHaveBeenCalledTimes(1);
    expect(commits.mock.calls.length).toBeLessThanOrEqual(2);
    expect(await fs.readFile("log", "utf8")).toBe(`${range(100).join()},`);

    await Promise.all([
      ...[fs.mkdir("d"), fs.appendFile("d/f", "1"), fs.writeFile("d/./f", "2")],
      ...[fs.appendFile("d/f", "3"), fs.rename("d", "e"), fs.mkdir("d"), fs.appendFile("d/f", "4")],
    ]);
    expect([await fs.readFile("e/f", "utf8"), await fs.readFile("d/f", "utf8")]).toEqual([
      "23",
      "4",
    ]);
  });

  it("shows others a handle's last commit, and makes writers wait for it", async () => {
    const [fs, hasty] = [await open(), await open({ lockTimeout: 50 })];
    await fs.mkdir("d");
    await fs.writeFile("d/f", "old");
    const file = await fs.open("d/f", "w+");
    await file.write("newer");
    expect(file.asAesStream()).toBeInstanceOf(AesStream);
    expect([await fs.readFile("d/f", "utf8"), (await fs.stat("d/f")).size]).toEqual(["old", 3]);
    await file.sync();
    const reader = await fs.open("d/f");
    expect([await fs.readFile("d/f", "utf8"), await fs.readdir("d")]).toEqual(["newer", ["f"]]);

    const refused = [hasty.writeFile("d/f", ""), hasty.unlink("d/f"), hasty.rename("d", "e")];
    expect(await Promise.all(refused.map(codeOf))).toEqual(Array(3).fill("ERR_LOCKED"));
    const stop = new AbortController();
    const aborted = [
      fs.appendFile("d/f", "?", stop),
      fs.writeFile("d/f", "?", { signal: stop.signal }),
    ];
    const waiting = fs.appendFile("d/f", "!");
    await sleep(100);
    stop.abort();
    expect(await Promise.all(aborted.map(codeOf))).toEqual(["ABORT_ERR", "ABORT_ERR"]);
    await file.close();
    await waiting;
    expect([await fs.readFile("d/f", "utf8"), await reader.readFile("utf8")]).toEqual([
      "newer!",
      "newer",
    ]);
    await reader.close();
  });

  it("keeps the old content when a write fails half way", async () => {
    const fs = await open();
    await fs.writeFile("f", "old");
    const failure = Object.assign(new Error("theirs"), { code: "ENOENT" });
    async function* failing() {
      yield pattern(200_000);
      throw failure;
    }
    await expect(fs.writeFile("f", failing())).rejects.toBe(failure);
    await expect(fs.writeFile("new", failing())).rejects.toBe(failure);
    await expect(fs.appendFile("f", failing())).rejects.toBe(failure);
    const stream = fs.createWriteStream("f");
    await new Promise((resolve) => stream.write(pattern(200_000), resolve));
    await once(stream.destroy(), "close");
    expect([await fs.readdir("."), await fs.readFile("f", "utf8")]).toEqual([["f"], "old"]);
  });

  it("has committed a stream when it finishes, and a log after each write", async () => {
    const fs = await open({ lockTimeout: 0 });
    const stream = fs.createWriteStream("f", { autoClose: false });
    await finished(Readable.from(["one\n", "two"]).pipe(stream));
    expect(await text(fs.createReadStream("f"))).toBe("one\ntwo");
    await once(stream.destroy(), "close");
    const log = fs.createWriteStream("f", { flags: "a" });
    await new Promise((resolve) => log.write("\nthree", resolve));
    await fs.appendFile("f", "\nfour");
    const lines = [];
    for await (const line of (await fs.open("f")).readLines()) lines.push(line);
    expect(lines).toEqual(["one", "two", "three", "four"]);
    await finished(log.end());
    expect(() => fs.createWriteStream("f", { fd: 1 })).toThrow("bypass");
    const root = await fs.open("/");
    await root.sync().finally(() => root.close());
  });

  it("renames without moving data", async () => {
    const fs = await open();
    await fs.writeFile("a", "x");
    const { ino } = await fs.stat("a");
    await fs.rename("a", "b");
    expect((await fs.stat("b")).ino).toBe(ino);
  });

  it("reports a damaged file, and can still list, replace and remove it", async () => {
    const fs = await open();
    const damage = () => {
      const stored = path("data", storedFiles()[0]);
      native.writeFileSync(stored, flipped(native.readFileSync(stored), 300));
    };
    await fs.writeFile("f", "content");
    damage();
    const error = await fs.readFile("f").catch((failure) => failure);
    expect([error instanceof IntegrityError, error.path]).toEqual([true, "f"]);
    expect(await codeOf(fs.appendFile("f", "x"))).toBe(error.code);
    await finished(fs.createWriteStream("f").end("sound"));
    expect(await fs.readFile("f", "utf8")).toBe("sound");
    native.truncateSync(path("data", storedFiles()[0]), 0);
    expect((await fs.stat("f")).size).toBe(0);
    await fs.rm("f");
    expect(storedFiles()).toEqual([]);
  });

  it("refuses a file that mixes two versions, though each chunk is sound", async () => {
    const fs = await open({ chunkSize: 1024 });
    await fs.writeFile("f", pattern(3000));
    const stored = path("data", storedFiles()[0]);
    const older = native.readFileSync(stored);
    await fs.writeFile("f", pattern(3000, 1), { flag: "r+" });
    native.writeFileSync(stored, older.subarray(0, 256 + 1024 + 48), { flag: "r+" });
    expect(await codeOf(fs.readFile("f"))).toBe("ERR_CORRUPT");
    expect(await codeOf(text(fs.createReadStream("f")))).toBe("ERR_CORRUPT");
    expect(await codeOf(fs.copyFile("f", "copy"))).toBe("ERR_CORRUPT");
    expect(await fs.readdir(".")).toEqual(["f"]);
  });

  it("reads a large file whole while a handle keeps committing edits", async () => {
    const fs = await open();
    const content = Buffer.alloc(2 * MiB);
    await fs.writeFile("f", content);
    const file = await fs.open("f", "rs+");
    let isDone = false;
    const editing = (async () => {
      for (const i of range(10)) await file.write(content.fill(i), 0, content.length, 0);
    })().finally(() => (isDone = true));
    while (!isDone) {
      const found = await fs.readFile("f");
      expect(found).toBeBytes(Buffer.alloc(content.length, found[0]));
    }
    await editing.finally(() => file.close());
  });

  it("hides litter and removes it with its folder, but keeps a stranger's file", async () => {
    const fs = await open();
    await fs.mkdir("d");
    const [stored] = native.readdirSync(path("data")).filter((n) => !/^(vault|names)/.test(n));
    write(`data/${stored}/.DS_Store`, "litter");
    write(`data/${stored}/stranger`, "only copy");
    await fs.writeFile("d/._mine", "x");
    await fs.mkdir("d/lost+found");
    expect((await fs.readdir("d")).slice(0, 2)).toEqual(["._mine", "lost+found"]);
    expect(await codeOf(fs.rm("d", { recursive: true }))).toBe("ENOTEMPTY");
    const [standIn, ...others] = await fs.readdir("d");
    expect([standIn?.slice(0, 9), others]).toEqual([hideNames ? "undecoded" : undefined, []]);
    if (hideNames) expect(await codeOf(fs.unlink(`d/${standIn}`))).toBe("EPERM");
    native.rmSync(path("data", stored, "stranger"));
    await fs.rmdir("d");
    expect(await fs.readdir(".")).toEqual([]);
  });
});

it("keeps a handle's writeFile in order, and closes only after it", async () => {
  const fs = await openFolder(path("data"), { key });
  const file = await fs.open("f", "w");
  const large = pattern(2 * MiB + 1);
  await Promise.all([file.writeFile(large), file.write("b"), file.appendFile("c"), file.close()]);
  expect(await fs.readFile("f")).toBeBytes(Buffer.concat([large, Buffer.from("bc")]));

  const other = await fs.open("f", "w");
  async function* slowly() {
    yield "first ";
    await sleep(20);
    yield "second";
  }
  await Promise.all([other.writeFile(slowly()), other.close()]);
  expect(await fs.readFile("f", "utf8")).toBe("first second");
  expect(await codeOf(other.writeFile(["late"]))).toBe("EBADF");
});

it.each([
  ["w", () => undefined, "old"],
  ["w", (file) => file.write("own "), "own part"],
  ["r+", (file) => file.truncate(0), "part"],
  ["r+", (file) => file.asAesStream().writeAt(4, Buffer.from("!")), "part!"],
  ["a", () => undefined, "oldpart"],
])("loses no other write when a handle's stream is destroyed (%#)", async (flag, use, expected) => {
  const fs = await openFolder(path("data"), { key });
  await fs.writeFile("f", "old");
  const file = await fs.open("f", flag);
  await use(file);
  const stream = file.createWriteStream();
  await new Promise((resolve) => stream.write("part", resolve));
  await once(stream.destroy(), "close");
  await file.close();
  expect(await fs.readFile("f", "utf8")).toBe(expected);
});

it("refuses bad arguments with Node's codes", async () => {
  const calls = (fs, at) => [
    ...[fs.readFile({}), fs.readFile("a\0"), fs.readFile(""), fs.readFile(at, "klingon")],
    ...[fs.writeFile(at, 5), fs.writeFile(at, {}), fs.writeFile(at, "", { flag: "z" })],
    ...[fs.writeFile(at, "", { mode: "rw" }), fs.writeFile(at, "", { signal: 1 })],
    ...[fs.readFile(at, { signal: AbortSignal.abort() }), fs.readFile(at, 5)],
    ...[fs.mkdir(at, { recursive: 1 }), fs.truncate(at, 1.5), fs.copyFile(at, at, 8)],
    ...[fs.chmod(at, -1), fs.utimes(at, {}, 1), fs.rename(at), fs.rm(at, { force: "yes" })],
  ];
  const fs = await openFolder(path("data"), { key });
  await fs.writeFile("f", "kept");
  const expected = await Promise.all(calls(native.promises, write("f", "")).map(codeOf));
  expect(await Promise.all(calls(fs, "f").map(codeOf))).toEqual(expected);
  expect(await fs.readFile("f", "utf8")).toBe("kept");
});

it("refuses options that cannot work, and makes nothing", async () => {
  const bad = [{ format: "salmon" }, { lockTimeout: -1 }, { key: pairOf(1).publicKey }];
  for (const options of bad)
    await expect(openFolder(path("d"), { key, ...options })).rejects.toThrow();
  expect(list()).toEqual([]);
});

it("refuses names that an ordinary folder cannot store, and a vault inside it", async () => {
  const fs = await openFolder(path("data"), { key });
  await Promise.all([fs.writeFile("a", "kept"), fs.mkdir("b.enc")]);
  const calls = [fs.mkdir("a.enc"), fs.writeFile("b", ""), fs.mkdir("a.enc.seekcrypt-lock")];
  expect(await Promise.all(calls.map(codeOf))).toEqual(Array(3).fill("EINVAL"));
  await fs.mkdir("outer/inner", { recursive: true });
  const vault = await openFolder(path("data/outer/inner"), { key, hideNames: true });
  await vault.writeFile("f", "kept");
  await expect(fs.rm("outer/inner", { recursive: true })).rejects.toThrow("vault");
  expect(await codeOf(fs.rm("outer", { recursive: true }))).toBe("ENOTEMPTY");
  expect(await vault.readFile("f", "utf8")).toBe("kept");
  await expect(fs.writeFile("outer/inner/plain", "")).rejects.toThrow("vault");
  await expect(openFolder(path("data/outer/inner/x"), { key, hideNames: true })).rejects.toThrow(
    "inside",
  );
});

onPosix.it("writes no name through a link in the place of a vault's names folder", async () => {
  const fs = await openFolder(path("data"), { key, hideNames: true });
  native.renameSync(path("data/names"), path("outside"));
  native.symlinkSync(path("outside"), path("data/names"));
  expect([await codeOf(fs.mkdir("d")), list("outside")]).toEqual(["ELOOP", []]);
});

it("lets AesStream.open wait for the lock, but only if it is asked to", async () => {
  const open = (options = {}) => AesStream.open(path("f"), { key, flags: "a", ...options });
  const first = await open();
  expect(await codeOf(open())).toBe("ERR_LOCKED");
  expect(await codeOf(open({ lockTimeout: 100 }))).toBe("ERR_LOCKED");
  const signal = AbortSignal.timeout(100);
  await expect(open({ lockTimeout: Infinity, signal })).rejects.toHaveProperty(
    "name",
    "TimeoutError",
  );
  const waiting = open({ lockTimeout: 60_000 });
  await sleep(300);
  await first.write(Buffer.from("first"));
  await first.close();
  const second = await waiting;
  expect(await second.getLength()).toBe(5);
  await second.close();
});
