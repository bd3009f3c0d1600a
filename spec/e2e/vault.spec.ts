import { execFileSync } from "node:child_process";
import fs, { cpSync, mkdirSync, readFileSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { basename, join } from "node:path";
import { encrypt } from "../../lib";
import { BINARY, start, succeed } from "../support/command";
import { installFromConda, SETUP_TIME_LIMIT } from "../support/conda";
import { fixture, hex, key, KiB, pattern, range, ROOT } from "../support/data";
import { useFolder } from "../support/files";
import { NIGHTLY, THEN } from "../support/nightly";
import { HIDE, KEY_FILES, LONG, SOURCES, useVault } from "../support/vault";
import { sealName, shortHash, VAULT_CONTEXT } from "../support/vault-reference";

// Vaults beside real programs: a second reader, strace, a sync program and exFAT.

const { path, write, list, put, read, run, ok, stored, nameKey, contents } = useVault();
const MIRROR = `${HIDE} --delete`;
/** Debian's python3-cryptography is installed for this Python, and for no other on the path. */
const PYTHON = "/usr/bin/python3";
const READER = join(ROOT, "examples/decrypt.py");

const python = (...args) => start(PYTHON, [READER, ...args], { cwd: path() }).done;
const restore = (keyFile = "k") => python("--key-file", keyFile, "v", "-o", "o");
const copy = (from, to) =>
  cpSync(path(from), path(to), { recursive: true, preserveTimestamps: true });
const keyFileOf = (version, nameKey) =>
  encrypt(Buffer.concat([Buffer.of(version), nameKey]), { key, context: VAULT_CONTEXT });

function flipBit(name, position) {
  const bytes = read(name);
  bytes[position] ^= 4;
  write(name, bytes);
}

describe("examples/decrypt.py", () => {
  const fixtureJson = (name) => JSON.parse(readFileSync(fixture(`vault-1/${name}`), "utf8"));

  it.each(["key", "password"])("restores the frozen vault with its %s", async (kind) => {
    const frozen = fixtureJson("vault.json");
    const flags = [`--${kind}-file`, write("secret", frozen[kind]), "--context", frozen.context];
    const result = await python(...flags, fixture("vault-1/vault"), "-o", "o");
    expect(result).toMatchObject({ status: 0, stderr: "" });
    expect(Object.keys(contents("o"))).toEqual(frozen.files.map((file) => file.path).sort());
    for (const file of frozen.files) {
      expect(read(`o/${file.path}`)).toBeBytes(Buffer.from(range(file.length).map((i) => i % 251)));
    }
  });

  it("gives each entry of names.json its name", async () => {
    const { nameKey, cases } = fixtureJson("names.json");
    const [keyFile, content] = [await keyFileOf(1, hex(nameKey)), await encrypt("text", { key })];
    const calls = cases.map(({ kind, stored, nameFile }, i) => {
      for (const name of KEY_FILES) write(`${i}/${name}`, keyFile);
      if (kind === "file") write(`${i}/v/${stored}`, content);
      else mkdirSync(path(`${i}/v/${stored}`));
      const tag = stored.slice(0, 26).toLowerCase();
      if (nameFile) write(`${i}/v/names/${tag.slice(0, 2)}/${tag}.name`, hex(nameFile));
      return ["--key-file", path("k"), path(`${i}/v`), "-o", path(`${i}/o`)];
    });
    const driver = join(__dirname, "python-reader-driver.py");
    const { stdout } = await succeed(PYTHON, [driver, READER], { input: JSON.stringify(calls) });

    const found = JSON.parse(stdout).map(({ status }, i) => {
      const names = fs.readdirSync(path(`${i}/o`), "hex");
      return { comment: cases[i].comment, status, names, beside: fs.readdirSync(path(`${i}`)) };
    });
    const expected = cases.map(({ comment, result, name, standIn }) => {
      const bytes = result === "valid" ? hex(name) : Buffer.from(standIn);
      // Linux cannot hold a name of more than 255 bytes, so such a name is only reported.
      const outcome =
        bytes.length > 255
          ? { status: 5, names: [] }
          : { status: result === "valid" ? 0 : 1, names: [bytes.toString("hex")] };
      return { comment, ...outcome, beside: ["o", "v"] };
    });
    expect(found).toEqual(expected);
  });

  it("runs the example of docs/vault-format.md", async () => {
    await ok("encrypt d -o hidden -k k --hide-names");
    copy("k", "media.key");
    const page = readFileSync(join(ROOT, "docs/vault-format.md"), "utf8");
    const args = /^python3 decrypt\.py (.*)/m.exec(page)[1].split(" ");
    expect(await python(...args)).toMatchObject({ status: 0, stderr: "" });
    expect(contents("restored")).toEqual(contents("d"));
  });

  it("gives conflicts and lost names the stand-in names that seekcrypt gives them", async () => {
    await ok(HIDE);
    const [file, folder] = [await stored("divorce.pdf"), await stored("taxes/")];
    const conflict = file.replace(".enc", " (conflicted copy).enc");
    copy(file, conflict);
    copy(file, `v/${basename(file).toUpperCase()}`);
    copy(file, await stored("taxes"));
    copy(folder, `${folder} 2`);
    rmSync(path("v", sealName(await nameKey(), "receipts").nameFile));
    write("v/.stfolder/marker", "");

    const [theirs, ours] = [await restore(), await run("decrypt v -o ours -k k")];
    expect([theirs.status, ours.status]).toEqual([1, 1]);
    expect(theirs.stderr.match(/stand-in name/g)).toHaveLength(6);
    expect(contents("o")).toEqual(contents("ours"));
    const lost = `undecoded-${shortHash(basename(await stored("taxes/receipts/")))}`;
    expect(contents("o")).toMatchObject({
      "divorce.pdf": "divorce.pdf",
      [`divorce (conflict ${shortHash(basename(conflict))}).pdf`]: "divorce.pdf",
      [`taxes/${lost}/café.jpg`]: "taxes/receipts/café.jpg",
    });
  });

  it("leaves nothing of a file that is damaged after its first chunks", async () => {
    put("d/film", pattern(200 * KiB));
    await ok(HIDE);
    flipBit(await stored("film"), 150 * KiB);
    expect(await restore()).toMatchObject({ status: 4, stderr: expect.stringMatching(/CORRUPT/) });
    expect(Object.keys(contents("o"))).toEqual(SOURCES);
  });

  it("replaces nothing, and follows no link in the vault or in the target", async () => {
    await ok(HIDE);
    write("o/divorce.pdf", "mine");
    mkdirSync(path("outside"));
    symlinkSync("../outside", path("o/taxes"));
    symlinkSync("../outside/long", path("o", LONG));
    symlinkSync(path(await stored("divorce.pdf")), path(await stored("link")));
    execFileSync("mkfifo", [path(await stored("fifo"))]);
    const { status, stderr } = await restore();
    expect([status, stderr.match(/EEXIST|ERR_UNSUPPORTED/g).length]).toEqual([5, 5]);
    expect([list("o"), list("outside")]).toEqual([["divorce.pdf", LONG, "taxes"], []]);
    expect(read("o/divorce.pdf")).toBeBytes("mine");
  });

  it("writes nothing into the vault, with a wrong key, or from a later version", async () => {
    await ok(HIDE);
    write("later", await keyFileOf(2, await nameKey()));
    const before = list();
    expect((await python("--key-file", "k", "v", "-o", "v/o")).status).toBe(2);
    expect((await restore("x")).stderr).toMatch(/^decrypt\.py: ERR_WRONG_KEY: .*\n$/);
    copy("later", KEY_FILES[1]);
    expect((await restore()).stderr).toMatch(/^decrypt\.py: ERR_VERSION: .*\n$/);
    expect(list()).toEqual(before);
  });

  it("keeps the names while one key file is sound, and the contents when none is", async () => {
    await ok(HIDE);
    // This byte is the version of Sealed.
    flipBit(KEY_FILES[0], 7);
    expect([(await restore()).status, contents("o")]).toEqual([4, contents("d")]);

    for (const name of [...KEY_FILES, "o"]) rmSync(path(name), { recursive: true });
    expect((await restore()).status).toBe(1);
    expect(Object.values(contents("o")).sort()).toEqual(SOURCES);
    expect(list("o").join("/")).toMatch(/^(undecoded-[0-9a-f]{8}\/?)+$/);
  });
});

describe("under strace", () => {
  const PLAIN_NAMES = /divorce|long-long|taxes|2025\.pdf|receipts|caf\\303\\251|payslip/;
  const WRITES = "write,pwrite64,writev,pwritev,pwritev2,bind,fsetxattr";
  const IN_VAULT = /["/](v|v2)[/">]/;

  /** Runs the command, and resolves to its calls that name a path or a descriptor in a vault. */
  async function callsInVault(line) {
    const flags = ["-f", "-y", "-s", "100000", "-o", "trace", "-e", `trace=%file,${WRITES}`];
    const command = [process.execPath, BINARY, ...line.split(" ")];
    // With io_uring, Node would reach files without the calls that strace shows.
    const options = { cwd: path(), env: { UV_USE_IO_URING: "0" } };
    await succeed("strace", ["--seccomp-bpf", ...flags, ...command], options);
    // The command line and the messages to the user rightly have plain names.
    const isForUser = (call) => /^\d+ +(execve\(|writev?\([12]<)/.test(call);
    const calls = `${read("trace")}`.split("\n");
    return calls.filter((call) => IN_VAULT.test(call) && !isForUser(call));
  }
  const withPlainNames = (calls) => calls.filter((call) => PLAIN_NAMES.test(call));

  it("no plain name is in a path or a write inside a vault", async () => {
    async function expectHidden(line, ...evidence) {
      const calls = await callsInVault(line);
      expect([line, withPlainNames(calls)]).toEqual([line, []]);
      for (const expected of evidence) expect(calls.join("\n")).toMatch(expected);
    }
    // These files are enough for a worker thread.
    for (const i of range(200)) put(`d/taxes/payslip-${i}`);
    await expectHidden(`${MIRROR} --threads 2`, /write.*seekcrypt-partial>.*SEEKCRY/, /\.name"/);
    put("d/divorce.pdf", "edited", THEN + 60);
    await expectHidden(MIRROR, /rename.*\.enc"/);
    for (const i of range(200)) rmSync(path(`d/taxes/payslip-${i}`));
    rmSync(path("d/taxes/receipts"), { recursive: true });
    await expectHidden(MIRROR, /unlink.*\.enc"/, /rmdir|AT_REMOVEDIR/);
    await expectHidden("rekey v -k k --new-key-file x", /seekcrypt-lock/, /write.*\.enc>/);
    await expectHidden("convert v -o v2 --from sealed -k x --hide-names", /write.*\/v2\//);
    await ok("decrypt v2 -o o -k x");
    expect(contents("o")).toEqual(contents("d"));
  });

  it("the same check finds the names in an ordinary folder, and a name in a write", async () => {
    expect(withPlainNames(await callsInVault(NIGHTLY)).join()).toMatch(/caf\\303\\251\.jpg\.enc/);
    // The content of this file is its own name.
    const calls = await callsInVault("decrypt v/divorce.pdf.enc -o v/out -k k");
    expect(withPlainNames(calls).join("\n")).toMatch(/write.*"divorce\.pdf"/);
  });
});

describe("with rclone bisync", () => {
  const conda = useFolder({ lasting: true });
  beforeAll(() => installFromConda(conda.path("env"), "rclone=1"), SETUP_TIME_LIMIT);

  function bisync(...flags) {
    const own = ["--config=", "--cache-dir", path("cache"), "--workdir", path("state")];
    const args = ["bisync", path("v"), path("v2"), ...own, ...flags];
    return succeed(conda.path("env/bin/rclone"), args);
  }

  it("two copies that were edited apart merge, and lose no name and no version", async () => {
    await ok(HIDE);
    mkdirSync(path("v2"));
    await bisync("--resync");
    copy("d", "d2");
    put("d/divorce.pdf", "edited here", THEN + 60);
    put("d2/divorce.pdf", "edited over there", THEN + 120);
    // Both sides make the folder trip, and so both write its .name file.
    for (const name of ["d/trip/here", "d2/trip/there", `d2/new/${LONG}2`]) put(name);
    rmSync(path("d/taxes/2025.pdf"));
    await ok(MIRROR);
    await ok("encrypt d2 -o v2 -k k --hide-names --update --delete");
    await bisync();
    expect(list("v2")).toEqual(list("v"));

    const file = basename(await stored("divorce.pdf"));
    const standIn = (n) => `divorce (conflict ${shortHash(`${file}.conflict${n}`)}).pdf`;
    const merged = {
      [standIn(1)]: "edited here",
      [standIn(2)]: "edited over there",
      [LONG]: LONG,
      [`new/${LONG}2`]: `d2/new/${LONG}2`,
      "taxes/receipts/café.jpg": "taxes/receipts/café.jpg",
      "trip/here": "d/trip/here",
      "trip/there": "d2/trip/there",
    };
    const { status, stderr } = await run("decrypt v2 -o ours -k k");
    expect([status, stderr.match(/conflicting copy/g).length]).toEqual([1, 2]);
    expect(contents("ours")).toEqual(merged);
    expect([(await restore()).status, contents("o")]).toEqual([1, merged]);

    // The next backup writes the file again, and deletes neither of the conflicting copies.
    expect((await run(MIRROR)).status).toBe(1);
    const versions = list("v").filter((name) => name.startsWith(file));
    expect(versions).toEqual([file, `${file}.conflict1`, `${file}.conflict2`]);
  });
});

it("on exFAT, which ignores case, a vault holds names that exFAT itself cannot", async () => {
  const shell = (line) => execFileSync("sh", ["-c", line], { cwd: path(), stdio: "pipe" });
  shell("truncate -s 16M image && mkfs.exfat image && mkdir v");
  shell("mount -t exfat-fuse -o loop image v");
  try {
    const line = "encrypt d -o v -k k --hide-names --update --delete";
    for (const name of ["New", "new", "Trip/a", "trip/a", "what?", "dot."]) put(`d/${name}`);
    await ok(line);
    renameSync(path("d/divorce.pdf"), path("d/DIVORCE.pdf"));
    expect((await ok(line)).stdout).toBe("deleted: v/divorce.pdf\n");

    // Some programs that copy to such a disk write names in capitals.
    for (const name of [await stored("new"), await stored("taxes/"), "v/names", ...KEY_FILES]) {
      renameSync(path(name), path("v/moved"));
      renameSync(path("v/moved"), path("v", basename(name).toUpperCase()));
    }
    const before = list("v");
    expect(before).toContain("VAULT.SEEKCRYPT");
    expect(await ok(line)).toMatchObject({ stdout: "", stderr: "" });
    expect(list("v")).toEqual(before);
    await ok("rekey v -k k --new-key-file x");
    await ok("decrypt v -o ours -k x");
    expect(contents("ours")).toEqual(contents("d"));
    expect([(await restore("x")).status, contents("o")]).toEqual([0, contents("d")]);
  } finally {
    shell("umount v");
  }
});
