import { cpSync, mkdirSync, rmSync } from "node:fs";
import { decrypt } from "../../../lib";
import { ask } from "../../support/http";
import { pairOf, pemOf } from "../../support/keys";
import { KEYS, NIGHTLY, QUIET, THEN } from "../../support/nightly";
import { onPosix } from "../../support/platform";
import { HIDE, KEY_FILES, LONG, SOURCES, useVault } from "../../support/vault";
import { sealName, VAULT_CONTEXT } from "../../support/vault-reference";
import { lencFile, lencName } from "../../support/vaults";

const { path, write, list, put, read, run, begin, ok, snapshot, timeOf, modeOf, ...vault } =
  useVault();
const { stored, contents, nameKey } = vault;
const slashed = (text) => text.replaceAll("\\", "/");

describe("a new vault", () => {
  it("has the entries that the format specifies, and no others", async () => {
    expect(await run(HIDE)).toMatchObject(QUIET);
    const key = await nameKey();
    const nameFiles = [LONG, "taxes", "receipts"].map((name) => sealName(key, name));
    const files = await Promise.all(SOURCES.map(stored));
    expect(Object.keys(contents("v")).map((name) => `v/${name}`)).toEqual(
      [...KEY_FILES, ...files, ...nameFiles.map(({ nameFile }) => `v/${nameFile}`)].sort(),
    );
    for (const { nameFile, sealed } of nameFiles) expect(read(`v/${nameFile}`)).toBeBytes(sealed);
    expect(await decrypt(read(files[0]), { key: KEYS.k })).toBeBytes(SOURCES[0]);
    const content = await decrypt(read(KEY_FILES[0]), { key: KEYS.k, context: VAULT_CONTEXT });
    expect([content.length, content[0], read(KEY_FILES[1])]).toEqual([33, 1, read(KEY_FILES[0])]);
  });

  it("restores with its dates and modes, under a context and with the recovery key", async () => {
    await ok(`${HIDE} --context c --recovery-key-file r`);
    expect(await run("decrypt v -o o -k r --context c --preserve")).toMatchObject(QUIET);
    expect([contents("o"), timeOf("o/taxes/2025.pdf"), modeOf("o")]).toEqual([
      contents("d"),
      THEN,
      modeOf("d"),
    ]);
  });

  it("is not made by a dry run, which shows plain names", async () => {
    const before = snapshot();
    expect(slashed((await ok(`${HIDE} --dry-run`)).stdout)).toMatch(/write: v\/taxes\/2025\.pdf\n/);
    expect(snapshot()).toEqual(before);
  });

  it("takes single files, standard input and several folders", async () => {
    await ok("encrypt d/divorce.pdf -o v -k k --hide-names");
    await ok(`encrypt d/taxes d/${LONG} -o v -k k --hide-names`);
    await ok("encrypt d/divorce.pdf -o v/taxes -k k --hide-names");
    await ok("encrypt - -o v/taxes/piped.txt -k k --hide-names", { input: "piped" });
    await ok("encrypt d/taxes/receipts -o v/new/deep -k k --hide-names");
    await ok("decrypt v -o o -k k");
    expect(contents("o")).toEqual({
      ...contents("d"),
      "taxes/divorce.pdf": "divorce.pdf",
      "taxes/piped.txt": "piped",
      "new/deep/café.jpg": SOURCES[3],
    });
  });

  it.each([
    ["a folder of ordinary encrypted files", "encrypt d -o v -k k", HIDE, /already holds/],
    ["a public key", "keygen --pair -o p", HIDE.replace("-k k", "-k p.pub"), /forge/],
    ["a private key", "keygen --pair -o p", HIDE.replace("-k k", "-k p"), /forge/],
    ["another format", "keygen -o p", `${HIDE} --format myaes`, /Sealed/],
    ["no output", "keygen -o p", "encrypt d -k k --hide-names", /needs -o/],
  ])("is refused with %s", async (_, first, line, message) => {
    await ok(first);
    const before = snapshot();
    const { status, stderr } = await run(line);
    expect([status, stderr, snapshot()]).toEqual([2, expect.stringMatching(message), before]);
  });
});

describe("a vault", () => {
  beforeEach(() => ok(HIDE));

  it.each([
    NIGHTLY,
    "encrypt d -o v/sub -k k",
    "encrypt d/divorce.pdf -o v -k k",
    "encrypt d/divorce.pdf -o v/divorce.pdf.enc -k k",
  ])("is not written to without --hide-names: %s", async (line) => {
    const before = snapshot();
    const { status, stderr } = await run(line);
    expect([status, stderr, snapshot()]).toEqual([
      2,
      expect.stringMatching(/--hide-names/),
      before,
    ]);
  });

  it.each([
    ["decrypt v/divorce.pdf -o v -k k", 2],
    ["encrypt - -o v/log.enc -k k --append", 2],
    [HIDE.replace("-k k", "-k x"), 3],
    ["decrypt v -o o -k x", 3],
    ["encrypt d/divorce.pdf -o v/divorce.pdf/below -k k --hide-names", 2],
  ])("is left as it is by %s", async (line, status) => {
    const before = snapshot();
    expect([(await run(line, { input: "" })).status, snapshot()]).toEqual([status, before]);
  });

  it("is updated with deleting and excluding, all under plain names", async () => {
    const untouched = read(await stored(LONG));
    rmSync(path("d/taxes"), { recursive: true });
    put("d/divorce.pdf", "changed");
    put("d/skip.tmp");
    const { stdout } = await ok(`${HIDE} --delete --exclude *.tmp --exclude receipts/`);
    expect(slashed(stdout)).toBe("deleted: v/taxes/2025.pdf\n");
    await ok("decrypt v -o o -k k");
    expect([contents("o"), read(await stored(LONG))]).toEqual([
      { "divorce.pdf": "changed", [LONG]: LONG, [SOURCES[3]]: SOURCES[3] },
      untouched,
    ]);
  });

  it("gets a recovery key, for its names too, from an update", async () => {
    await ok(`${HIDE} --recovery-key-file r`);
    expect(await run("decrypt v -o o -k r")).toMatchObject(QUIET);
    expect(contents("o")).toEqual(contents("d"));
  });

  it("is spared by an ordinary mirror of the folder above it", async () => {
    cpSync(path("v"), path("w/inner"), { recursive: true });
    const before = list("w/inner");
    await ok("encrypt d -o w -k k --update --delete");
    put("d/inner/secret.txt");
    expect((await run("encrypt d -o w -k k --update --delete")).status).toBe(1);
    expect(list("w/inner")).toEqual(before);
  });

  it("leads a plain path to a file or a folder", async () => {
    expect(await run("decrypt v/taxes/2025.pdf v/taxes/receipts -k k")).toMatchObject(QUIET);
    expect([`${read("2025.pdf")}`, list("receipts")]).toEqual([SOURCES[2], ["café.jpg"]]);
    expect((await ok("decrypt v/taxes/2025.pdf -o - --range 0-4 -k k")).stdout).toBe("taxes");
    await ok(`decrypt ${await stored("divorce.pdf")} -k k`);
    expect(read("divorce.pdf")).toBeBytes("divorce.pdf");
    const { status, stderr } = await run("decrypt v/taxes/none.pdf -k k");
    expect([status, slashed(stderr)]).toEqual([5, expect.stringContaining("v/taxes/none.pdf")]);
  });

  it("holds entries that have the names of its own", async () => {
    for (const name of ["d/names/a", "d/sub/vault.seekcrypt-copy"]) put(name);
    await ok(HIDE);
    expect((await ok("decrypt v/names/a v/sub/vault.seekcrypt-copy -k k")).stderr).toBe("");
    expect(read("a")).toBeBytes("d/names/a");
  });

  it("is verified and described under plain names, also where it is damaged", async () => {
    const file = await stored("taxes/2025.pdf");
    write(file, read(file).subarray(0, -1));
    const verified = await run("verify v -k k");
    expect([verified.status, slashed(verified.stdout)]).toEqual([
      4,
      expect.stringMatching(/^(?=.*v\/taxes\/2025\.pdf: DAMAGED)(?=.*v\/divorce\.pdf: ok)/s),
    ]);
    for (const line of ["decrypt v -o o -k k", "decrypt v/taxes/2025.pdf -k k"]) {
      expect(slashed((await run(line)).stderr)).toMatch(/^seekcrypt: v\/taxes\/2025\.pdf: /);
    }
    const facts = async (line) => JSON.parse((await ok(`info ${line} --json`)).stdout);
    expect(await facts("v")).toMatchObject({ format: "vault", slots: ["key"] });
    expect(await facts("v/divorce.pdf -k k")).toMatchObject({ size: 11 });
  });

  it("is listed, as an ordinary encrypted folder is", async () => {
    await ok("encrypt d -o w -k k --preserve");
    const env = { TZ: "UTC" };
    const { stdout } = await ok("ls v/taxes -k k", { env });
    expect(stdout).toMatch(/^14 {2}2017-07-14 02:40 {2}2025\.pdf\n - .* receipts\/\n$/);
    expect((await ok("ls w/taxes", { env })).stdout).toBe(stdout);
    const rows = JSON.parse((await ok("ls v -R --json -k k")).stdout);
    expect(rows.map(({ name }) => name)).toEqual(list("d"));
    expect(slashed((await ok("ls v/divorce.pdf --stored -k k")).stdout)).toMatch(
      `divorce.pdf  ->  ${await stored("divorce.pdf")}\n`,
    );
  });

  it.each([
    ["--new-key-file x", "x"],
    ["--add --new-key-file r", "r"],
    ["--new-key-file public.pem", "private.pem"],
  ])("is rekeyed with %s, twice, and keeps its stored names", async (change, keyFile) => {
    write("public.pem", pemOf(pairOf(1).publicKey));
    write("private.pem", pemOf(pairOf(1).privateKey));
    const before = list("v");
    expect((await ok(`rekey v -k k ${change}`)).stderr).toMatch(/Rekeyed 4 of 4 files\.\n$/);
    expect((await ok(`rekey v -k k ${change}`)).stderr).toMatch(/^Rekeyed 0 of 4 files; 4 needed/);
    expect(await run(`decrypt v -o o -k ${keyFile}`)).toMatchObject(QUIET);
    expect([list("v"), contents("o")]).toEqual([before, contents("d")]);
  });

  it("warns that a rekey of a part leaves its names under the old secret", async () => {
    expect((await ok("rekey v/taxes -k k --new-key-file x")).stderr).toMatch(/part of a vault/);
  });

  it("is converted to a vault with a new name key, or with a warning to a plain folder", async () => {
    await ok("convert v -o w -k k --from sealed --new-key-file x --hide-names");
    expect(await nameKey("w/vault.seekcrypt", KEYS.x)).not.toEqual(await nameKey());
    const { stderr } = await ok("convert w -o open -k x --from sealed");
    expect([stderr, list("open")]).toEqual([
      expect.stringMatching(/visible.*--hide-names/),
      expect.arrayContaining(["taxes/2025.pdf.enc"]),
    ]);
    await ok("convert open/divorce.pdf.enc -o w/taxes -k x --from sealed --hide-names");
    expect((await ok("decrypt w/taxes/divorce.pdf -o - -k x")).stdout).toBe("divorce.pdf");
  });

  onPosix.it.each(["v", "v/taxes"])("is served from %s under plain names alone", async (root) => {
    put("d/taxes/.hidden");
    await ok(HIDE);
    const base = await begin(`serve ${root} -k k`).prints(/http:\S+/);
    const url = root === "v" ? `${base}taxes/` : base;
    expect((await ask(`${url}2025.pdf`, { range: "bytes=0-4" })).body).toBeBytes("taxes");
    expect((await ask(`${url}receipts/cafe%CC%81.jpg`)).headers["content-type"]).toBe("image/jpeg");
    const page = `${(await ask(`${url}?show=2025.pdf`)).body}`;
    expect(page).toMatch(/receipts.*2025\.pdf/s);
    expect(page).not.toMatch(/>\.hidden|[a-z2-7]{26}|does not open/);
    const name = (await stored("taxes/2025.pdf")).split("/").at(-1);
    for (const rest of [".hidden", name, name.slice(0, -4), "vault.seekcrypt", "names/"]) {
      expect([rest, (await ask(url + rest)).status]).toEqual([rest, 404]);
    }
  });
});

it("a lenc folder is converted with no name in the clear, and no warning of that", async () => {
  mkdirSync(path("old"));
  write(`old/${lencName("a passphrase", "notes.txt")}`, lencFile("a passphrase", "notes"));
  const line = "convert old -o v --from lenc --new-key-file k --hide-names";
  const { stderr } = await ok(line, { env: { SEEKCRYPT_PASSWORD: "a passphrase" } });
  expect(stderr + list("v").join()).not.toMatch(/visible|notes/);
  expect((await ok("decrypt v/notes.txt -o - -k k")).stdout).toBe("notes");
});
