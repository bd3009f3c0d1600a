import { cpSync, existsSync, mkdirSync, readdirSync, renameSync, rmSync } from "node:fs";
import { basename } from "node:path";
import { encrypt } from "../../../lib";
import { flipped, pattern, range } from "../../support/data";
import { until } from "../../support/files";
import { pairOf, pemOf } from "../../support/keys";
import { KEYS, NIGHTLY, QUIET } from "../../support/nightly";
import { onLinux, onPosix } from "../../support/platform";
import { HIDE, KEY_FILES, LONG, SOURCES, useVault } from "../../support/vault";
import { sealName, shortHash, VAULT_CONTEXT } from "../../support/vault-reference";

// A vault may come from someone else, or through a sync program.

const { path, write, list, put, read, run, begin, ok, snapshot, ...vault } = useVault();
const { stored, contents, nameKey } = vault;
const remove = (name) => rmSync(path(name), { recursive: true });
const keyFileOf = (content, key = KEYS.k) => encrypt(content, { key, context: VAULT_CONTEXT });
const [MAIN, SPARE] = KEY_FILES;

/** Restores into `o`, which must be reported as incomplete. Resolves to what is there. */
async function restoreWithReport(message) {
  const { status, stderr } = await run("decrypt v -o o -k k --force");
  expect([status, stderr]).toEqual([1, expect.stringMatching(message)]);
  return contents("o");
}

async function expectRefusesWrites(message) {
  const before = snapshot();
  const { status, stderr } = await run(HIDE);
  expect([status > 0, stderr, snapshot()]).toEqual([true, expect.stringMatching(message), before]);
}

describe("an entry", () => {
  beforeEach(() => ok(HIDE));

  it.each([" (conflicted copy).enc", ".sync-conflict-20260101-ABC.enc", ".enc.conflict1", " 2"])(
    "that ends in %j is a conflicting copy, which is restored and never deleted",
    async (ending) => {
      const copy = (await stored("divorce.pdf")).replace(".enc", ending);
      write(copy, await encrypt("theirs", { key: KEYS.k }));
      const name = `divorce (conflict ${shortHash(basename(copy))}).pdf`;
      expect(await restoreWithReport(/conflicting copy/)).toEqual({
        ...contents("d"),
        [name]: "theirs",
      });
      expect((await ok(["decrypt", `v/${name}`, "-o", "-", "-k", "k"])).stdout).toBe("theirs");
      for (const line of [`${HIDE} --delete`, "verify v -k k", "ls v -k k"]) {
        const { status, stderr } = await run(line);
        expect([line, status, stderr]).toEqual([line, 1, expect.stringContaining(name)]);
      }
      expect(existsSync(path(copy))).toBe(true);
    },
  );

  it("with a stand-in name replaces nothing", async () => {
    write("v/README", await encrypt("theirs", { key: KEYS.k }));
    const name = `undecoded-${shortHash("README")}`;
    write(`o/${name}`, "mine");
    expect((await restoreWithReport(/replaces nothing/))[name]).toBe("mine");
  });

  it("whose .name file is lost is restored as undecoded, and an update mends it", async () => {
    const [folder, file] = ["taxes", LONG].map((name) => nameKey().then((k) => sealName(k, name)));
    remove(`v/${(await folder).nameFile}`);
    write(`v/${(await file).nameFile}`, pattern(5000));
    const restored = await restoreWithReport(/does not decode/);
    expect(restored[`undecoded-${shortHash((await folder).folder)}/2025.pdf`]).toBe(SOURCES[2]);
    expect(restored[`undecoded-${shortHash((await file).file)}`]).toBe(LONG);
    await ok(`${HIDE} --delete`);
    await ok("decrypt v -o whole -k k");
    expect(contents("whole")).toEqual(contents("d"));
  });

  it.each(["..", ".", "../escape", "a/b", "/etc/x", "a\0b"])(
    "whose name is %j goes nowhere else",
    async (name) => {
      const { file, folder, sealed, nameFile } = sealName(await nameKey(), name);
      const content = await encrypt("hostile", { key: KEYS.k });
      for (const entry of [file, `${folder}/${file}`]) write(`v/${entry}`, content);
      write(`v/${nameFile}`, sealed);
      const before = list();
      const [inFile, inFolder] = [file, folder].map((each) => `undecoded-${shortHash(each)}`);
      expect(await restoreWithReport(/does not decode/)).toEqual({
        ...contents("d"),
        [inFile]: "hostile",
        [`${inFolder}/${inFile}`]: "hostile",
      });
      expect(list().filter((each) => !/^o(\/|$)/.test(each))).toEqual(before);
    },
  );

  it("whose name is too long for the target is reported, and can be fetched by that name", async () => {
    const name = "n".repeat(1024);
    await ok(`encrypt - -o v/${name} -k k --hide-names`, { input: "long" });
    expect((await run("decrypt v -o o -k k")).stderr).toMatch(/too long/i);
    expect([contents("o"), (await ok(`decrypt v/${name} -o - -k k`)).stdout]).toEqual([
      contents("d"),
      "long",
    ]);
  });

  it("that shares its name with a folder becomes a conflicting copy", async () => {
    const { file } = sealName(await nameKey(), "taxes");
    write(`v/${file}`, await encrypt("file", { key: KEYS.k }));
    expect((await restoreWithReport(/collide/))[`taxes (conflict ${shortHash(file)})`]).toBe(
      "file",
    );
  });

  onLinux.it("is the same in capitals, and a twin in capitals is a conflicting copy", async () => {
    for (const name of [await stored("taxes/"), await stored("divorce.pdf")]) {
      renameSync(path(name), path("v", basename(name).toUpperCase()));
    }
    const before = list("v");
    expect(await run(`${HIDE} --delete`)).toMatchObject(QUIET);
    expect([list("v"), (await ok("decrypt v/taxes/2025.pdf -o - -k k")).stdout]).toEqual([
      before,
      SOURCES[2],
    ]);
    write(await stored("divorce.pdf"), await encrypt("twin", { key: KEYS.k }));
    const restored = await restoreWithReport(/same plain name/);
    expect([restored["divorce.pdf"], Object.values(restored).includes("divorce.pdf")]).toEqual([
      "twin",
      true,
    ]);
  });

  it("of a sync program is passed over", async () => {
    for (const name of [".stignore", ".syncthing.x.tmp", "~syncthing~x.tmp", ".dropbox"]) {
      write(`v/${name}`, "litter");
    }
    mkdirSync(path("v/.stfolder"));
    write(`v/.stversions/old~1.enc`, read(await stored("divorce.pdf")));
    expect(await run(`${HIDE} --delete`)).toMatchObject(QUIET);
    await ok("decrypt v -o o -k k");
    expect(contents("o")).toEqual(contents("d"));
  });

  it("that an older release wrote in the clear stops all writes", async () => {
    write("v/photos/a.jpg.enc", await encrypt("a", { key: KEYS.k }));
    await expectRefusesWrites(/"photos".*in the clear/);
  });
});

describe("a key file", () => {
  beforeEach(() => ok(HIDE));

  it.each([
    ["missing", remove],
    ["damaged", (name) => write(name, flipped(read(name), -40))],
  ])("that is %s is reported, and mended by the next write", async (_, spoil) => {
    for (const name of KEY_FILES) {
      spoil(name);
      expect((await ok("decrypt v -o o -k k --force")).stderr).toMatch(/missing or damaged/);
      expect((await run("verify v -k k")).status).toBe(1);
      expect((await ok(HIDE)).stderr).toMatch(/made again/);
      expect(read(MAIN)).toBeBytes(read(SPARE));
    }
    expect(contents("o")).toEqual(contents("d"));
  });

  it("that the secret does not open is left as it is", async () => {
    write(MAIN, await keyFileOf(Buffer.concat([Buffer.of(1), await nameKey()]), KEYS.x));
    const before = read(MAIN);
    expect([(await ok(HIDE)).stderr, read(MAIN)]).toEqual([
      expect.stringMatching(/may have been rekeyed/),
      before,
    ]);
  });

  it("of a later version stops every job, and is never replaced", async () => {
    write(SPARE, await keyFileOf(Buffer.alloc(40, 2)));
    await expectRefusesWrites(/version 2/);
    expect((await run("decrypt v -o o -k k")).status).toBe(4);
  });

  it("is found under the name that a sync program gave it", async () => {
    KEY_FILES.forEach((name, i) => renameSync(path(name), path(`${MAIN}.conflict${i}`)));
    await ok("decrypt v -o o -k k");
    expect(contents("o")).toEqual(contents("d"));
  });

  it("is not needed for the contents", async () => {
    KEY_FILES.forEach(remove);
    const restored = await restoreWithReport(/name is lost/);
    expect(Object.values(restored).sort()).toEqual(SOURCES.toSorted());
    expect(Object.keys(restored).join("/")).toMatch(/^(undecoded-[0-9a-f]{8}\/?)+$/);
    await expectRefusesWrites(/lost its key files/);
    expect((await run(NIGHTLY)).status).toBe(2);
  });

  it("of another vault stops all writes", async () => {
    await ok("encrypt d -o w -k k --hide-names");
    for (const name of KEY_FILES) write(name, read("w/vault.seekcrypt"));
    await expectRefusesWrites(/None of the names/);
  });

  it("with a second name key makes the vault read-only, and all of it readable", async () => {
    put("e/theirs.txt");
    put("e/divorce.pdf");
    await ok("encrypt e -o w -k k --hide-names");
    renameSync(path("w/vault.seekcrypt"), path("w/vault (conflicted copy).seekcrypt"));
    remove("w/vault.seekcrypt-copy");
    cpSync(path("w"), path("v"), { recursive: true });
    expect(Object.values(await restoreWithReport(/different name keys/)).sort()).toEqual(
      [...SOURCES, "e/theirs.txt", "e/divorce.pdf"].sort(),
    );
    expect((await ok("decrypt v/theirs.txt -o - -k k")).stdout).toBe("e/theirs.txt");
    await expectRefusesWrites(/different name keys/);
  });

  it("that was forged for a public key is not trusted by a writer", async () => {
    write("private.pem", pemOf(pairOf(1).privateKey));
    const forged = await keyFileOf(Buffer.alloc(33, 1), pairOf(1).publicKey);
    for (const name of KEY_FILES) write(`w/${basename(name)}`, forged);
    const { status } = await run("encrypt d -o w -k k -k private.pem --hide-names");
    expect([status, list("w").length]).toEqual([3, 2]);
  });
});

it("programs that make one vault at once all use one name key", async () => {
  for (const i of range(4)) put(`from${i}/shared/${i}`);
  const results = await Promise.all(
    range(4).map((i) => run(`encrypt from${i} -o v -k k --hide-names`)),
  );
  expect(results.map(({ status, stderr }) => status && stderr)).toEqual([0, 0, 0, 0]);
  expect(await run("decrypt v -o o -k k")).toMatchObject(QUIET);
  expect(list("o")).toEqual(["shared", ...range(4).map((i) => `shared/${i}`)]);
});

onPosix.describe("a kill", () => {
  const entries = () => (existsSync(path("v")) ? readdirSync(path("v")).length : -1);
  async function kill(line, hasBegun) {
    const { child, done } = begin(line);
    await until(hasBegun);
    child.kill("SIGKILL");
    await done;
  }
  beforeEach(() => range(100).forEach((i) => put(`d/${i % 10}/${i}`)));

  it.each([0, 1, 3, 8])(
    "after %i entries of a new vault leaves one to go on with",
    async (count) => {
      await kill(HIDE, () => entries() >= count);
      await ok(HIDE);
      expect(await run("decrypt v -o o -k k")).toMatchObject(QUIET);
      expect(contents("o")).toEqual(contents("d"));
    },
  );

  it.each([0, 1, 2])("after %i key files of a rekey is mended by a rerun", async (count) => {
    await ok(HIDE);
    const before = KEY_FILES.map(read);
    const changed = () => KEY_FILES.filter((name, i) => !read(name).equals(before[i])).length;
    const hasBegun = () => (count === 0 ? /lock/.test(readdirSync(path("v")).join()) : false);
    await kill("rekey v -k k --new-key-file x", () => hasBegun() || changed() >= (count || 1));
    await ok("rekey v -k k --new-key-file x");
    expect(await run("decrypt v -o o -k x")).toMatchObject(QUIET);
    expect([contents("o"), (await run("ls v -k k")).status]).toEqual([contents("d"), 3]);
  });
});
