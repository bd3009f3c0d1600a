import { chmodSync, cpSync, mkdirSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { basename } from "node:path";
import { AesStream } from "../../../lib";
import { flipped } from "../../support/data";
import { KEYS, NIGHTLY, QUIET } from "../../support/nightly";
import { onPosix } from "../../support/platform";
import { HIDE, KEY_FILES, useVault } from "../../support/vault";
import { sealName, shortHash, VAULT_CONTEXT } from "../../support/vault-reference";

// A vault beside ordinary folders, links, and names that only look like its own.

const { path, write, list, put, read, run, ok, snapshot, ...vault } = useVault();
const { stored, contents, nameKey } = vault;
const remove = (name) => rmSync(path(name), { recursive: true });
const restored = async () => (await run("decrypt v -o o -k k"), contents("o"));
beforeEach(() => ok(HIDE));

describe.each([
  ["with its key files", () => undefined],
  ["without its key files", () => KEY_FILES.forEach(remove)],
])("a vault %s below an ordinary folder", (_, prepare) => {
  it.each([
    "decrypt e -o above -k k --update --delete",
    "encrypt s -o above -k k --update --delete",
    "encrypt d -o above -k k --update --delete",
    "rekey above -k k --new-key-file x",
  ])("is left alone by %s", async (line) => {
    put("s/v/secret.txt");
    await ok("encrypt s -o e -k k");
    await ok("encrypt d -o above -k k");
    prepare();
    renameSync(path("v"), path("above/v"));
    const before = contents("above/v");
    const { status, stderr } = await run(line);
    expect(contents("above/v")).toEqual(before);
    const isInvolved = !line.startsWith("encrypt d");
    expect([status, /vault of its own/.test(stderr)]).toEqual([Number(isInvolved), isInvolved]);
  });
});

onPosix.it("a vault whose root is sticky is still a vault", async () => {
  chmodSync(path("v"), 0o1777);
  expect([(await run(`${NIGHTLY} --delete`)).status, await restored()]).toEqual([2, contents("d")]);
});

it("an ordinary folder with a folder called names is no vault", async () => {
  for (const name of ["s/names/en/a", "s/abcdefghijklmnopqrstuvwxyz.txt"]) put(name);
  await ok("encrypt s -o e -k k");
  expect(await run("decrypt e -o o -k k")).toMatchObject(QUIET);
  expect(contents("o")).toEqual(contents("s"));
});

it("a plain name is never taken for an entry that has that text on the disk", async () => {
  const copy = (await stored("divorce.pdf")).replace(".enc", " 2.enc");
  cpSync(path(await stored("divorce.pdf")), path(copy));
  const standIn = `divorce (conflict ${shortHash(basename(copy))}).pdf`;
  write("v/.DS_Store", "litter");
  mkdirSync(path("v/guess"));
  for (const name of [".DS_Store", standIn, "guess/a"]) put(name, "mine");
  await ok(["encrypt", ".DS_Store", standIn, "guess", "-o", "v", "-k", "k", "--hide-names", "-f"]);
  const files = await restored();
  expect([files[".DS_Store"], files[standIn], files["guess/a"]]).toEqual(Array(3).fill("mine"));
  expect([list("v/guess"), Object.values(files).filter((it) => it === "divorce.pdf")]).toEqual([
    [],
    ["divorce.pdf", "divorce.pdf"],
  ]);
});

it.each([7, 8, 13])("damage to byte %i of one key file locks nothing", async (at) => {
  write(KEY_FILES[0], flipped(read(KEY_FILES[0]), at));
  expect(await restored()).toEqual(contents("d"));
});

describe("a rekey does not part names from contents", () => {
  it("for a forgotten context", async () => {
    await ok("encrypt d -o w -k k --hide-names --context c");
    expect((await run("rekey w -k k --new-key-file x")).status).toBe(3);
    await ok("decrypt w -o o -k k --context c");
  });

  it("for a key file that cannot be changed", async () => {
    const options = { key: KEYS.k, context: VAULT_CONTEXT, flags: "r+" };
    const writer = await AesStream.open(path(KEY_FILES[0]), options);
    const { status } = await run("rekey v -k k --new-key-file x").finally(() => writer.close());
    expect(status).toBe(5);
    expect(await restored()).toEqual(contents("d"));
  });

  it("in silence, for one file by its stored path", async () => {
    const { stderr } = await ok(`rekey ${await stored("divorce.pdf")} -k k --add --new-key-file r`);
    expect(stderr).toMatch(/part of a vault/);
  });
});

onPosix.describe("a link", () => {
  beforeEach(() => mkdirSync(path("outside")));

  it("in place of the names folder is not written through", async () => {
    remove("v/names");
    symlinkSync("../outside", path("v/names"));
    expect([(await run(HIDE)).status, list("outside")]).toEqual([1, []]);
  });

  it("on a plain path is mentioned if it leads outside", async () => {
    const folder = await stored("taxes/");
    renameSync(path(folder), path("outside/moved"));
    symlinkSync("../outside/moved", path(folder));
    expect((await ok("decrypt v/taxes -o o -k k")).stderr).toMatch(/link.*outside/);
  });

  it("does not lead an ordinary job into a vault", async () => {
    symlinkSync(path(await stored("taxes/")), path("outside/taxes"));
    const before = list("v");
    expect([(await run("encrypt d -o outside -k k")).status, list("v")]).toEqual([1, before]);
  });
});

it("one .name file that cannot be written fails only its own entry", async () => {
  mkdirSync(path("v", sealName(await nameKey(), "new").nameFile), { recursive: true });
  for (const name of ["d/new/a", "d/other/b"]) put(name);
  expect((await run(HIDE)).status).toBe(1);
  expect(await restored()).toEqual({ ...contents("d"), "new/a": undefined });
});

it("messages and paths use plain names throughout", async () => {
  expect((await ok("rekey v -k k --add --new-key-file r")).stderr).not.toMatch(/[a-z2-7]{26}/);
  const { stderr } = await run("encrypt k -o v/none/a -k k --hide-names");
  expect(stderr).toMatch(/v.none.a/);
  expect((await ok("decrypt v/taxes/../divorce.pdf -o - -k k")).stdout).toBe("divorce.pdf");
});

it("keygen writes no key into a vault", async () => {
  const before = snapshot();
  expect([(await run("keygen -o v/my.key")).status, snapshot()]).toEqual([2, before]);
});
