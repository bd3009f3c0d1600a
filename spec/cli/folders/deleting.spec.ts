import { existsSync, mkdirSync, rmSync, symlinkSync } from "node:fs";
import { AesStream, encrypt } from "../../../lib";
import { range } from "../../support/data";
import { until } from "../../support/files";
import { KEYS, NIGHTLY, QUIET, THEN, useNightly } from "../../support/nightly";
import { onPosix } from "../../support/platform";

const { path, write, list, put, read, run, begin, ok, snapshot } = useNightly();
const MIRROR = `${NIGHTLY} --delete`;
const remove = (...names) => names.forEach((name) => rmSync(path(name), { recursive: true }));
const lines = (text) => text.replaceAll("\\", "/").trim().split("\n");

beforeEach(async () => {
  for (const name of ["d/a", "d/b", "d/old/deep/c"]) put(name);
  await ok(NIGHTLY);
});

describe("--delete", () => {
  it("removes the files and folders whose source has gone, and prints them", async () => {
    remove("d/b", "d/old");
    expect(lines((await ok(MIRROR)).stdout)).toEqual(
      ["b.enc", "old/deep/c.enc", "old/deep", "old"].map((name) => `deleted: v/${name}`),
    );
    expect(list("v")).toEqual(["a.enc"]);
  });

  it("spares what is excluded, and what is not ours", async () => {
    remove("d/b", "d/old");
    write("v/theirs.enc", await encrypt("theirs", { key: KEYS.x }));
    write("v/bound.enc", await encrypt("bound", { key: KEYS.k, context: "c" }));
    write("v/.git/HEAD", "ref");
    write("v/.stversions/a~1.enc", read("v/a.enc"));
    for (const name of ["v/.git/refs/tags", "v/.stfolder"])
      mkdirSync(path(name), { recursive: true });
    const before = list("v");
    const { stderr } = await ok(`${MIRROR} --exclude deep/`);
    expect(list("v")).toEqual(before.filter((name) => name !== "b.enc"));
    expect(stderr).toMatch(/warning: .*2 files.*not deleted/);
  });

  it("spares the user's own files in a restored copy", async () => {
    const restore = "decrypt v -o o -k k --update --delete";
    await ok(restore);
    write("o/mine", "written here");
    remove("v/b.enc");
    expect((await ok(restore)).stderr).toMatch(/warning: o.mine: .*not deleted/);
    expect(list("o").filter((name) => !name.startsWith("old"))).toEqual(["a", "mine"]);
  });

  onPosix.it("spares what is below a source that it cannot take", async () => {
    remove("d/b", "d/old");
    symlinkSync("elsewhere", path("d/old"));
    expect((await run(MIRROR)).status).toBe(1);
    expect(list("v")).toEqual(["a.enc", "old", "old/deep", "old/deep/c.enc"]);
  });

  it("deletes nothing for an empty source, unless it is forced to", async () => {
    remove("d");
    mkdirSync(path("d/lost+found"), { recursive: true });
    put("d/.DS_Store");
    const { status, stderr } = await run(MIRROR);
    expect([status, stderr]).toEqual([1, expect.stringMatching(/empty.*--force/)]);
    expect(list("v")).toEqual(expect.arrayContaining(["a.enc", "b.enc", "old/deep/c.enc"]));
    await ok(`${MIRROR} --force`);
    expect(list("v")).toEqual([".DS_Store.enc", "lost+found"]);
  });

  it.each([
    "encrypt d -o v -k x --update --delete",
    "encrypt d -o v -k k --context c --update --delete",
    "decrypt v -o o -k x --update --delete",
    "convert v -o w -k x --from sealed --new-key-file k --update --delete",
  ])("changes nothing with a wrong key: %s", async (line) => {
    await ok("decrypt v -o o -k k --update");
    await ok("convert v -o w -k k --from sealed --update");
    remove("d/b", "v/old");
    put("d/a", "changed");
    const before = snapshot();
    expect((await run(line)).status).toBe(3);
    expect(snapshot()).toEqual(before);
  });

  it("leaves a file that a writer has open", async () => {
    const log = await AesStream.open(path("v/b.enc"), { key: KEYS.k, flags: "a" });
    remove("d/b");
    const { status, stderr } = await run(MIRROR).finally(() => log.close());
    expect([status, stderr]).toEqual([5, expect.stringMatching(/b\.enc.*open for writing/)]);
    expect(list("v")).toContain("b.enc");
  });

  onPosix.it.each([
    ["writing", () => existsSync(path("v/new/0.enc"))],
    ["deleting", () => !existsSync(path("v/many/0.enc"))],
  ])("loses nothing to a kill while %s, and the next run finishes", async (_, hasBegun) => {
    const names = range(300).map((i) => `${i}.enc`);
    for (const i of range(300)) put(`d/many/${i}`, "text", THEN + i);
    await ok(NIGHTLY);
    remove("d/many");
    for (const i of range(300)) put(`d/new/${i}`, "text", THEN + i);
    const { child, done } = begin(`${MIRROR} --threads 1`);
    await until(hasBegun);
    child.kill("SIGKILL");
    await done;
    const hasCopy = (name) => ["many", "new"].some((each) => existsSync(path("v", each, name)));
    expect(names.filter((name) => !hasCopy(name))).toEqual([]);
    await ok(MIRROR);
    await ok("decrypt v -o o -k k");
    expect([list("o"), list("v").length]).toEqual([list("d"), list("d").length]);
  });
});

describe("--exclude", () => {
  const stored = () => list("w").filter((name) => name.endsWith(".enc"));
  beforeEach(() => {
    for (const name of ["x.tmp", "keep.tmp", "X.TMP", "node_modules/m", "old/a", "é #1"])
      put(`d/${name}`);
  });

  it("takes the patterns of .gitignore", async () => {
    const patterns = ["*.tmp", "!keep.tmp", "node_modules/", "/a", "**/deep/**", "é*"];
    const flags = patterns.flatMap((pattern) => ["--exclude", pattern]);
    expect(await run(["encrypt", "d", "-o", "w", "-k", "k", ...flags])).toMatchObject(QUIET);
    expect(stored()).toEqual(["X.TMP.enc", "b.enc", "keep.tmp.enc", "old/a.enc"]);
  });

  it.each([
    ["UTF-8", (text) => text],
    ["UTF-8 from Windows", (text) => `\ufeff${text.replaceAll("\n", "\r\n")}`],
    ["UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
  ])("reads them from a file in %s, and those given as flags win", async (_, encode) => {
    write("patterns", encode("*.tmp\n# a comment\n\nnode_modules\nold\né \\#1\n"));
    await ok("encrypt d -o w -k k --exclude !keep.tmp --exclude-from patterns");
    expect(stored()).toEqual(["X.TMP.enc", "a.enc", "b.enc", "keep.tmp.enc"]);
  });

  onPosix.it(
    "matches plain names in a restore, and does not report what it leaves out",
    async () => {
      symlinkSync("nowhere", path("v/link"));
      write("v/README", "not encrypted");
      const line = "decrypt v -o o -k k --exclude b --exclude old --exclude link --exclude README";
      expect(await run(line)).toMatchObject(QUIET);
      expect(list("o")).toEqual(["a"]);
    },
  );
});

describe("--dry-run", () => {
  it("prints the plan of an update, and changes nothing at all", async () => {
    remove("d/old");
    put("d/a", "changed");
    put("d/new/e");
    put("d/just written", "text", Date.now() / 1000);
    const before = snapshot();
    const { stdout } = await ok(`${MIRROR} --dry-run --recovery-key-file r`);
    expect(snapshot()).toEqual(before);
    expect(lines(stdout).sort()).toEqual([
      "would add the recovery key: v/b.enc",
      "would delete: v/old",
      "would delete: v/old/deep",
      "would delete: v/old/deep/c.enc",
      "would make the folder: v/new",
      "would write: v/a.enc",
      "would write: v/just written.enc",
      "would write: v/new/e.enc",
    ]);
  });

  it.each([
    ["encrypt d/old/deep -o new/w -k k", ["make the folder: new/w", "write: new/w/c.enc"]],
    ["encrypt d/a d/b -o v -k k --force", ["write: v/a.enc", "write: v/b.enc"]],
    ["decrypt v/a.enc -o a -k k", ["write: a"]],
    ["convert v/old/deep -o v/w -k k --from sealed", ["make the folder: v/w", "write: v/w/c.enc"]],
  ])("works for %s", async (line, plan) => {
    const before = snapshot();
    expect(lines((await ok(`${line} --dry-run`)).stdout)).toEqual(plan.map((at) => `would ${at}`));
    expect(snapshot()).toEqual(before);
  });

  it("prints nothing where there is nothing to do, and fails where the run would", async () => {
    expect(await run(`${MIRROR} --checksum --dry-run`)).toMatchObject(QUIET);
    expect((await run("encrypt d -o v -k k --dry-run")).status).toBe(5);
  });
});
