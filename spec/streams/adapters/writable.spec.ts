import { join } from "node:path";
import { finished } from "node:stream/promises";
import { AesStream, MemoryStream } from "../../../lib";
import { start } from "../../support/command";
import { FORMATS, key, range, ROOT } from "../../support/data";
import { until, useFolder } from "../../support/files";
import { readFile, SpyStream } from "../../support/streams";

const folder = useFolder();
const textOf = async () =>
  (await readFile(folder.path("log"), { key, allowAppends: true })).toString();

/** Starts a program that has `file` open for appending. */
function program(body) {
  const code = `require(${JSON.stringify(join(ROOT, "dist"))}).AesStream
    .open("log", { key: Buffer.alloc(32, 1), flags: "a" })
    .then(async (file) => { ${body} })`;
  return start(process.execPath, ["-e", code], { cwd: folder.path() });
}

describe("commitEvery", () => {
  it("commits before a normal exit, without waiting for the interval", async () => {
    const { done } = program(`
      const log = file.asWriteStream({ commitEvery: 3_600_000 });
      for (const word of ["a", "b", "c"]) log.write(word);
      process.once("beforeExit", () => log.write("d"));`);
    expect(await done).toMatchObject({ status: 0, stderr: "" });
    expect([await textOf(), folder.list()]).toEqual(["abcd", ["log"]]);
  });

  it("leaves whole records after a kill", async () => {
    const { child, done, prints } = program(`
      const log = file.asWriteStream({ commitEvery: 5 });
      setInterval(() => log.write("x".repeat(70_000) + "\\n"), 1);
      console.log("open");`);
    await prints(/open/);
    await until(async () => (await textOf()).length > 500_000);
    child.kill("SIGKILL");
    await done;
    expect((await textOf()).length % 70_001).toBe(0);
  });

  it("commits once an interval, and not at all while nothing is written", async () => {
    jest.useFakeTimers({ doNotFake: ["nextTick", "setImmediate"] });
    try {
      const base = new SpyStream();
      const log = base.asWriteStream({ commitEvery: 1000, autoClose: false });
      for (const _ of range(30)) {
        await new Promise((resolve) => log.write(`${_}`, resolve));
        await jest.advanceTimersByTimeAsync(100);
      }
      expect(base.flushes).toBe(3);
      await jest.advanceTimersByTimeAsync(10_000);
      expect(base.flushes).toBe(3);
      await finished(log.end("last"));
      expect(base.flushes).toBe(4);
    } finally {
      jest.useRealTimers();
    }
  });

  it("fails the Writable when a commit fails", async () => {
    const base = new MemoryStream();
    const file = await AesStream.open(base, { key, flags: "a" });
    jest.spyOn(base, "flush").mockRejectedValue(new Error("disk full"));
    const log = file.asWriteStream({ commitEvery: 0 });
    log.write("a");
    await expect(finished(log)).rejects.toThrow("disk full");
  });

  it("is refused where it could not keep its word", async () => {
    const file = await AesStream.open(new MemoryStream(), { ...FORMATS.myaes, flags: "w" });
    expect(() => file.asWriteStream({ commitEvery: 10 })).toThrow(/^commitEvery needs/);
    for (const commitEvery of [-1, 0.5, "1", 2 ** 31]) {
      expect(() => new MemoryStream().asWriteStream({ commitEvery })).toThrow(/^commitEvery must/);
    }
  });
});

describe("a process that ends", () => {
  it.each([
    ["after a write", `await file.write(Buffer.from("a"))`],
    ["after a write to a Writable", `file.asWriteStream().write("a")`],
    ["at once", `file.asWriteStream({ commitEvery: 10 }).write("a"); process.exit()`],
  ])("%s is warned of what it loses", async (_, body) => {
    const { status, stderr } = await program(body).done;
    expect(stderr.match(/SEEKCRYPT_UNCOMMITTED.*"log"/g)).toHaveLength(1);
    expect([status, await textOf()]).toEqual([0, ""]);
  });

  it.each(["flush", "close", "abort"])("after %s is not warned", async (ending) => {
    const { done } = program(`await file.write(Buffer.from("a")); await file.${ending}()`);
    expect(await done).toMatchObject({ status: 0, stderr: "" });
  });
});
