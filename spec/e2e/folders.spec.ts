import { execFileSync } from "node:child_process";
import fs, { chmodSync, mkdirSync, renameSync, rmSync, statSync } from "node:fs";
import { start, succeed } from "../support/command";
import { KiB, pattern, range, ROOT } from "../support/data";
import { NIGHTLY, THEN, useNightly } from "../support/nightly";

// Folder jobs as other users than root, on real file systems, and beside rsync.

const { path, list, put, read, run, ok, openers, modeOf, timeOf } = useNightly();
const [ALICE, BOB] = [61001, 61002];
const MIRROR = `${NIGHTLY} --delete`;
const shell = (line) => execFileSync("sh", ["-c", line], { cwd: path(), stdio: "pipe" });
const mounts = [];

function mount(line, name) {
  mkdirSync(path(name), { recursive: true });
  shell(`${line} ${name}`);
  mounts.push(path(name));
}

/** Runs `test`, and unmounts what it has mounted before the folder is removed. */
const withMounts = (test) => () =>
  test().finally(() => mounts.splice(0).forEach((each) => execFileSync("umount", [each])));

describe("as a user who is not root", () => {
  const as = (uid, line) =>
    start(process.execPath, ["package/dist/cli/main.js", ...line.split(" ")], {
      cwd: path(),
      uid,
      gid: ALICE,
    }).done;
  const statusAs = async (uid, line) => (await as(uid, line)).status;

  beforeEach(() => {
    for (const name of ["dist", "package.json"]) {
      fs.cpSync(`${ROOT}/${name}`, path("package", name), { recursive: true });
    }
    for (const name of ["d/a", "d/sub/b", "d/old/c"]) put(name);
    shell(`chmod -R a+rX . && chown -R ${ALICE}:${ALICE} .`);
  });

  it("the owner rekeys and mirrors read-only files in read-only folders, which stay so", async () => {
    shell(`chmod -R a-w d && touch -d @${THEN} d/sub`);
    expect(await statusAs(ALICE, NIGHTLY)).toBe(0);
    expect(await statusAs(ALICE, "rekey v -k k --new-key-file x")).toBe(0);
    expect(await statusAs(ALICE, "rekey v/sub/b.enc -k x --add --new-key-file r")).toBe(0);
    const attributes = () => ["v/sub/b.enc", "v/sub"].flatMap((at) => [modeOf(at), timeOf(at)]);
    expect(attributes()).toEqual([0o444, THEN, 0o555, THEN]);

    rmSync(path("d/old"), { recursive: true });
    const line = `${MIRROR.replace("-k k", "-k x")} --recovery-key-file r`;
    expect(await statusAs(ALICE, line)).toBe(0);
    expect([list("v"), await openers("v/a.enc"), modeOf("v"), attributes()]).toEqual([
      ["a.enc", "sub", "sub/b.enc"],
      "rx",
      0o555,
      [0o444, THEN, 0o555, THEN],
    ]);
  });

  it("another member of the group cannot rekey at the cost of the dates, unless asked to", async () => {
    shell("chmod -R g+w d");
    await as(ALICE, NIGHTLY);
    const { status, stderr } = await as(BOB, "rekey v -k k --new-key-file x");
    expect([status > 0, stderr]).toEqual([true, expect.stringMatching(/date.*--fresh-times/)]);
    expect([await openers("v/a.enc"), timeOf("v/a.enc")]).toEqual(["k", THEN]);
    expect(await statusAs(BOB, "rekey v -k k --new-key-file x --fresh-times")).toBe(0);
    expect(await openers("v/a.enc")).toBe("x");
  });

  it("a dry run fails on a folder that the run could not write to", async () => {
    await as(ALICE, NIGHTLY);
    for (const name of ["d/new", "d/newer/a"]) put(name);
    const { status, stderr } = await as(BOB, "encrypt d -o v -k k --update --dry-run");
    expect([status, stderr.match(/Permission denied/g)?.length]).toEqual([5, 2]);
  });

  it("--delete does nothing while a new folder cannot be read, which may hold what has gone", async () => {
    await as(ALICE, NIGHTLY);
    renameSync(path("d/old"), path("d/renamed"));
    chmodSync(path("d/renamed"), 0);
    expect([await statusAs(ALICE, MIRROR), list("v")]).toEqual([
      5,
      expect.arrayContaining(["old/c.enc"]),
    ]);
  });

  it.each([0o000, 0o444])("--delete spares what is below a folder of mode %#", async (mode) => {
    await as(ALICE, NIGHTLY);
    rmSync(path("d/old"), { recursive: true });
    chmodSync(path("d/sub"), mode);
    const { status, stderr } = await as(ALICE, MIRROR);
    expect([status, stderr]).toEqual([5, expect.stringMatching(/d\/sub.*Permission denied/)]);
    expect(list("v")).toEqual(["a.enc", "sub", "sub/b.enc"]);
  });
});

it(
  "--delete does nothing when the source's disk is not mounted",
  withMounts(async () => {
    mount("mount -t tmpfs none", "d");
    put("d/photo");
    await ok(MIRROR);
    execFileSync("umount", [mounts.pop()]);
    expect([(await run(MIRROR)).status, list("v")]).toEqual([1, ["photo.enc"]]);
  }),
);

it(
  "a full disk is reported once, and leaves whole files only",
  withMounts(async () => {
    mount("mount -t tmpfs -o size=1m none", "v");
    for (const i of range(400)) put(`d/${i}`, pattern(20 * KiB));
    const names = range(100).map((i) => `d/${i + 300}`);
    for (const line of [MIRROR, `encrypt ${names.join(" ")} -o v -k k --update`]) {
      const { status, stderr } = await run(line);
      expect([status, stderr.match(/ENOSPC/g)]).toEqual([5, ["ENOSPC"]]);
      expect(stderr).toMatch(/stopped there/);
    }
    await ok("verify v -k k");
  }),
);

it(
  "on exFAT, which ignores case, --delete keeps the copy of a source that changed its spelling",
  withMounts(async () => {
    shell("truncate -s 16M image && mkfs.exfat image");
    mount("mount -t exfat-fuse -o loop image", "v");
    const line = "encrypt d -o v -k k --update --delete";
    for (const name of ["d/photo", "d/trip/b", "d/old"]) put(name);
    await ok(line);
    renameSync(path("d/photo"), path("d/PHOTO"));
    renameSync(path("d/trip"), path("d/Trip"));
    rmSync(path("d/old"));
    put("d/Trip/b", "edited");
    expect((await ok(line)).stdout).toBe("deleted: v/old.enc\n");

    for (const name of ["d/New", "d/new"]) put(name);
    for (let night = 0; night < 2; night++) {
      const { status, stderr } = await run(line);
      expect([status, stderr]).toEqual([1, expect.stringMatching(/d\/new: .*also the output/)]);
    }
    await ok("decrypt v -o o -k k");
    const contents = ["photo", "trip/b", "New"].map((name) => `${read(`o/${name}`)}`);
    expect(contents).toEqual(["d/photo", "edited", "d/New"]);
  }),
);

it("rsync misses a rekey that kept the dates, until it is run with --checksum", async () => {
  put("d/a");
  await ok(NIGHTLY);
  const rsync = (...flags) => succeed("rsync", ["-a", ...flags, "v/", "cloud"], { cwd: path() });
  await rsync();
  expect((await ok("rekey v -k k --add --new-key-file r")).stderr).toMatch(/checksum/);
  await rsync();
  expect(await openers("cloud/a.enc")).toBe("k");
  await rsync("--checksum");
  expect(await openers("cloud/a.enc")).toBe("kr");

  // The copy is as good a backup as the original: its dates survive a rekey and an update.
  await ok("rekey cloud -k k --new-key-file x");
  const { ino } = statSync(path("cloud/a.enc"));
  await ok("encrypt d -o cloud -k x --update --preserve");
  expect([statSync(path("cloud/a.enc")).ino, timeOf("cloud/a.enc")]).toEqual([ino, THEN]);
});
