import { linkSync, rmSync, utimesSync } from "node:fs";
import { decrypt } from "../../../lib";
import { pairOf, pemOf } from "../../support/keys";
import { KEYS, NIGHTLY, QUIET, THEN, useNightly } from "../../support/nightly";

const { path, write, put, read, run, ok, openers, timeOf } = useNightly();
const ADD = "rekey v -k k --add --new-key-file r";
const WITH_RECOVERY = `${NIGHTLY} --recovery-key-file r`;
const FILES = ["v/a.enc", "v/sub/b.enc"];
const allOpeners = () => Promise.all(FILES.map(openers));
const isRecent = (name) => timeOf(name) > Date.now() / 1000 - 600;
beforeEach(() => ["d/a", "d/sub/b"].forEach((name) => put(name)));

describe("an update after a rekey", () => {
  it.each([
    [ADD, "k"],
    [`${ADD} --fresh-times`, "k"],
    ["rekey v -k k --new-key-file x", "x"],
    ["rekey v -k k --new-key-file x --fresh-times", "x"],
  ])("rewrites nothing: %s", async (rekey, keyFile) => {
    await ok(NIGHTLY);
    await ok(rekey);
    const before = FILES.map(read);
    expect(await run(NIGHTLY.replace("-k k", `-k ${keyFile}`))).toMatchObject(QUIET);
    expect([FILES.map(read), FILES.map(timeOf)]).toEqual([before, [THEN, THEN]]);
  });

  it("keeps the second secret of a file whose source was only touched", async () => {
    await ok(WITH_RECOVERY);
    utimesSync(path("d/a"), THEN + 60, THEN + 60);
    expect(await run(NIGHTLY)).toMatchObject(QUIET);
    expect([await openers("v/a.enc"), timeOf("v/a.enc")]).toEqual(["kr", THEN + 60]);
  });
});

describe("replacing a file that has a second secret", () => {
  const REPLACING = [
    NIGHTLY,
    "encrypt d -o v -k k --force",
    "encrypt d/a -o v -k k --update",
    "encrypt d/a -o v/a.enc -k k --force",
    `${NIGHTLY} --recovery-key-file x`,
  ];
  beforeEach(async () => {
    await ok(WITH_RECOVERY);
    put("d/a", "D/A", THEN + 1);
  });

  it.each(REPLACING)("goes on, says so and fails: %s", async (line) => {
    const { status, stderr } = await run(line);
    expect([status, stderr]).toEqual([1, expect.stringMatching(/a\.enc.*--recovery-key-file/)]);
    expect(await decrypt(read("v/a.enc"), { key: KEYS.k })).toBeBytes("D/A");
  });

  it.each(REPLACING)("is no failure where it is asked for: %s", async (line) => {
    await ok(`${line} --drop-second-secret`);
    expect(await openers("v/a.enc")).not.toContain("r");
  });

  it("is reported for a stream and for a conversion", async () => {
    await ok("encrypt d -o w -k k");
    for (const line of [
      "encrypt - -o v/sub/b.enc -k k --force",
      "convert w -o v -k k --from sealed --update",
    ]) {
      const { status, stderr } = await run(line, { input: "text" });
      expect([status, stderr]).toEqual([1, expect.stringContaining("--recovery-key-file")]);
    }
  });

  it("keeps the secret where it is given", async () => {
    expect(await run(WITH_RECOVERY)).toMatchObject(QUIET);
    expect(await allOpeners()).toEqual(["kr", "kr"]);
  });
});

it.each([NIGHTLY, "encrypt d/new -o v -k k"])(
  "a new file that lacks the second secret of its neighbours gets a warning: %s",
  async (line) => {
    await ok(WITH_RECOVERY);
    put("d/new");
    expect((await ok(line)).stderr).toMatch(/^seekcrypt: warning: .*--recovery-key-file.*\n$/);
  },
);

describe("an update that is given a recovery key", () => {
  it("adds it to old files, also to those whose source has gone, and keeps their dates", async () => {
    await ok(NIGHTLY);
    const chunks = () => FILES.map((name) => read(name).subarray(256));
    const before = chunks();
    rmSync(path("d/a"));
    await ok(WITH_RECOVERY);
    expect([await allOpeners(), chunks(), FILES.map(timeOf)]).toEqual([
      ["kr", "kr"],
      before,
      [THEN, THEN],
    ]);
    expect((await ok(WITH_RECOVERY)).stderr).toBe("");
  });

  it("keeps a recovery password that a rekey has added", async () => {
    write("p", "a recovery phrase");
    await ok(NIGHTLY);
    await ok("rekey v -k k --add --new-password-file p --scrypt-cost 10");
    put("d/a", "changed");
    const line = `${NIGHTLY} --recovery-password-file p --scrypt-cost 10`;
    expect(await run(line)).toMatchObject(QUIET);
    await ok("verify v --password-file p");
  });

  it("adds it to a single file", async () => {
    await ok("encrypt d/a -o a.enc -k k --update");
    await ok("encrypt d/a -o a.enc -k k --update --recovery-key-file r");
    expect(await openers("a.enc")).toBe("kr");
  });

  it("writes the files afresh if its own key is a public one, which cannot open them", async () => {
    write("public.pem", pemOf(pairOf(1).publicKey));
    await ok("encrypt d -o v -k public.pem --update");
    await ok("encrypt d -o v -k public.pem --update --recovery-key-file r");
    expect(await allOpeners()).toEqual(["r", "r"]);
  });

  it("takes the place of another second secret only when told to", async () => {
    await ok(`${NIGHTLY} --recovery-key-file x`);
    const { status, stderr } = await run(WITH_RECOVERY);
    expect([status, stderr]).toEqual([1, expect.stringMatching(/2 files.*--drop-second-secret/)]);
    expect(await allOpeners()).toEqual(["kx", "kx"]);
    await ok(`${WITH_RECOVERY} --drop-second-secret`);
    expect(await allOpeners()).toEqual(["kr", "kr"]);
  });
});

describe("rekey", () => {
  it.each([THEN, 4_000_000_000])("keeps the dates of files and folders: %i", async (time) => {
    for (const name of ["d/a", "d/sub/b", "d/sub", "d"]) utimesSync(path(name), time, time);
    await ok(NIGHTLY);
    const { stderr } = await ok("rekey v -k k --new-key-file x");
    expect(stderr.match(/checksum/g)).toHaveLength(stderr.split("--checksum").length);
    expect(stderr.match(/warning/g)).toHaveLength(1);
    await ok("rekey v/a.enc -k x --add --new-key-file r");
    await ok("decrypt v -o o -k x --preserve");
    expect(["o/a", "o/sub/b", "o/sub", "o"].map(timeOf)).toEqual(Array(4).fill(time));
  });

  it("gives other files a fresh time, unless it is told to keep it", async () => {
    await ok("encrypt d -o v -k k");
    const made = timeOf("v/a.enc");
    await ok(`${ADD} --keep-times`);
    expect(timeOf("v/a.enc")).toBeCloseTo(made, 5);
    await ok("encrypt d -o w -k k");
    const before = timeOf("w/a.enc");
    expect((await ok("rekey w -k k --new-key-file x")).stderr).toBe("Rekeyed 2 of 2 files.\n");
    expect(timeOf("w/a.enc")).toBeGreaterThan(before);
  });

  it("gives every file a fresh time when it is told to", async () => {
    await ok(NIGHTLY);
    expect((await ok(`${ADD} --fresh-times`)).stderr).toBe("Rekeyed 2 of 2 files.\n");
    expect(FILES.map(isRecent)).toEqual([true, true]);
  });

  it("mentions a file that has a hard link elsewhere, which changes with it", async () => {
    await ok("encrypt d -o v -k k");
    linkSync(path("v/a.enc"), path("snapshot.enc"));
    linkSync(path("v/sub/b.enc"), path("v/twin.enc"));
    expect((await ok(ADD)).stderr).toMatch(/warning: v.a\.enc: .*hard link.*\nRekeyed/);
  });
});
