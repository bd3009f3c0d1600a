import { chmodSync, mkdirSync, rmSync, statSync, symlinkSync } from "node:fs";
import { encrypt } from "../../../lib";
import { KiB, MiB, pattern } from "../../support/data";
import { KEYS, NIGHTLY, QUIET, THEN, useNightly } from "../../support/nightly";
import { onLinux, onPosix } from "../../support/platform";

const { path, write, list, put, read, run, ok, modeOf, timeOf } = useNightly();
const RESTORE = "decrypt v -o o -k k --update --preserve";
const replace = (gone, name) => (rmSync(path(gone), { recursive: true }), put(name));

describe.each([
  ["a folder that became a file", "d/notes/x", "d/notes"],
  ["a file that became a folder", "d/notes", "d/notes/x"],
])("%s", (_, before, after) => {
  beforeEach(async () => {
    put(before);
    await ok(NIGHTLY);
    await ok(RESTORE);
    replace("d/notes", after);
  });

  it("is reported by every update and by verify", async () => {
    for (const line of [NIGHTLY, NIGHTLY, "verify v -k k"]) {
      const { status, stderr } = await run(line);
      expect([status, stderr]).toEqual([1, expect.stringMatching(/notes\.enc.*collide.*--delete/)]);
    }
  });

  it("is restored twice, under names that are reported", async () => {
    await run(NIGHTLY);
    const { status, stderr } = await run("decrypt v -o both -k k");
    const [name] = /notes \(conflict [0-9a-f]{8}\)/.exec(stderr);
    expect([status, `${read("both/notes/x")}`, `${read(`both/${name}`)}`]).toEqual([
      1,
      "d/notes/x",
      "d/notes",
    ]);
  });

  it("is settled by --delete, in the backup and in a restored copy", async () => {
    await ok(`${NIGHTLY} --delete`);
    await ok("verify v -k k");
    expect((await run(RESTORE)).status).not.toBe(0);
    await ok(`${RESTORE} --delete`);
    expect([list("o"), `${read(after.replace("d", "o"))}`]).toEqual([list("d"), after]);
  });
});

it("a restored copy follows a file that has moved into a folder of its own name", async () => {
  put("d/notes", "text");
  for (const line of [NIGHTLY, RESTORE]) await ok(line);
  rmSync(path("d/notes"));
  put("d/notes/x", "text");
  for (const line of [NIGHTLY, RESTORE]) await ok(`${line} --delete`);
  expect(read("o/notes/x")).toBeBytes("text");
});

onPosix.describe("a link in the target", () => {
  beforeEach(async () => {
    for (const name of ["d/a", "d/sub/b"]) put(name);
    await ok(NIGHTLY);
    mkdirSync(path("o"));
    write("elsewhere/precious", "precious");
  });

  it.each([RESTORE, "decrypt v -o o -k k --force", "decrypt v/a.enc -o o -k k --force"])(
    "is never written through, if it leads to a file: %s",
    async (line) => {
      symlinkSync("../elsewhere/precious", path("o/a"));
      const { status, stderr } = await run(line);
      expect([status > 0, stderr]).toEqual([true, expect.stringMatching(/o\/a.*link/)]);
      expect(read("elsewhere/precious")).toBeBytes("precious");
    },
  );

  it("is written through where the user names it", async () => {
    symlinkSync("../elsewhere/precious", path("o/a"));
    await ok("decrypt v/a.enc -o o/a -k k --force");
    expect(read("elsewhere/precious")).toBeBytes("d/a");
  });

  it("is followed to a folder outside with a warning, and nothing there is deleted", async () => {
    symlinkSync("../elsewhere", path("o/sub"));
    put("elsewhere/old");
    chmodSync(path("elsewhere"), 0o700);
    const { stderr } = await ok(`${RESTORE} --delete`);
    expect(stderr).toMatch(/warning: o\/sub: .*outside/);
    expect([list("elsewhere"), modeOf("elsewhere")]).toEqual([["b", "old", "precious"], 0o700]);
  });

  it("is followed to a folder inside in silence, and what it leads to has not gone", async () => {
    mkdirSync(path("o/disk/moved"), { recursive: true });
    symlinkSync("disk/moved", path("o/sub"));
    await ok(RESTORE);
    expect(await run(`${RESTORE} --delete`)).toMatchObject(QUIET);
    expect(list("o/disk")).toEqual(["moved", "moved/b"]);
  });

  it("is not followed into the source", async () => {
    symlinkSync("../v/sub", path("o/sub"));
    expect((await run(RESTORE)).status).toBe(1);
    expect(list("v/sub")).toEqual(["b.enc"]);
  });
});

onPosix.it.each([
  [0o755, 0o700, 0o700],
  [0o700, 0o755, 0o700],
  [0o777, 0o1777, 0o1777],
])("--preserve never opens up a target that was there: %#", async (source, before, after) => {
  put("d/a");
  chmodSync(path("d"), source);
  await ok(NIGHTLY);
  mkdirSync(path("o"));
  chmodSync(path("o"), before);
  await ok("decrypt v -o o -k k --preserve");
  expect([modeOf("v"), modeOf("o"), timeOf("o/a")]).toEqual([source, after, THEN]);
});

describe("plaintext among encrypted files", () => {
  beforeEach(async () => {
    for (const name of ["d/a", "d/b"]) put(name);
    await ok(NIGHTLY);
  });

  it("is pointed out by the decrypt that puts it there, and by each update", async () => {
    expect((await ok("decrypt v/a.enc -k k")).stderr).toMatch(/plaintext.*"v.a"/);
    expect((await ok("decrypt v/b.enc -k k")).stderr).toMatch(/plaintext.*"v.b"/);
    write("v/deep/down/c.enc", "named like an encrypted file");
    const { stderr } = await ok(`${NIGHTLY} --delete`);
    expect(stderr).toMatch(/warning: .*3 files.*not encrypted/);
    expect(list("v")).toHaveLength(7);
  });

  it("is not mentioned where the user chose its place, nor are litter and other ciphertext", async () => {
    expect(await run("decrypt v/a.enc -o a -k k")).toMatchObject(QUIET);
    write("v/.DS_Store", "litter");
    write("v/old.sealed", await encrypt("old", { key: KEYS.k }));
    expect(await run(NIGHTLY)).toMatchObject(QUIET);
  });
});

it("--checksum notices files that swapped names, and rewrites no other", async () => {
  for (const name of ["d/a", "d/b", "d/c"]) put(name);
  await ok(NIGHTLY);
  await ok(RESTORE);
  const before = read("v/c.enc");
  put("d/a", "d/b");
  put("d/b", "d/a");
  put("d/c", "d/c", THEN + 60);
  await ok(`${NIGHTLY} --checksum`);
  await ok(`${RESTORE} --checksum`);
  expect(["o/a", "o/b", "o/c"].map((name) => `${read(name)}`)).toEqual(["d/b", "d/a", "d/c"]);
  expect([read("v/c.enc"), timeOf("o/c")]).toEqual([before, THEN + 60]);
});

onLinux.it.each([
  ["ends in zeros", 8 * MiB, 0, "--threads 1"],
  ["ends in data", 8 * MiB + 5, 8 * MiB - 5, "--threads 1"],
  ["is large enough for workers", 66 * MiB + 5, 40 * MiB + 7, "--threads 2"],
])("--sparse leaves holes in a file that %s", async (_, size, dataAt, threads) => {
  const image = Buffer.alloc(size);
  image.set(pattern(10, 1), dataAt);
  const stored = await encrypt(image, { key: KEYS.k, chunkSize: 3 * KiB + 16 });
  write("v/image.enc", stored);
  await ok(`decrypt v -o o -k k --sparse ${threads}`);
  await ok("decrypt - -o o/piped -k k --sparse", { input: stored });
  for (const name of ["o/image", "o/piped"]) {
    expect(read(name).equals(image)).toBe(true);
    expect(statSync(path(name)).blocks * 512).toBeLessThan(64 * KiB);
  }
});

it.each([
  ["encrypt d -o v -k k --delete", /--delete.*--update/],
  ["encrypt d -o v -k k --checksum", /--checksum.*--update/],
  ["encrypt d/a -o v -k k --update --delete", /--delete.*folder/],
  ["encrypt d/a -o v -k k --exclude a", /--exclude.*folder/],
  ["encrypt d -o v -k k --exclude-from none", /--exclude-from: No such file/],
  ["encrypt d -o v -k k --update --delete --format myaes", /--delete.*Sealed/],
  ["encrypt d/a -o v -k k --append --dry-run", /cannot be used with/],
  ["encrypt d/a -o - -k k --dry-run", /--dry-run.*file at each end/],
  ["decrypt s.enc -o - -k k --sparse", /--sparse.*file/],
  ["decrypt s.enc -k k --salvage --dry-run", /cannot be used with/],
  ["rekey s.enc -k k --remove --keep-times --fresh-times", /cannot be used with/],
])("a flag that would do nothing is refused: %s", async (line, message) => {
  put("d/a");
  write("s.enc", await encrypt("text", { key: KEYS.k }));
  const before = list();
  const { status, stderr } = await run(line);
  expect([status, stderr, list()]).toEqual([2, expect.stringMatching(message), before]);
});
