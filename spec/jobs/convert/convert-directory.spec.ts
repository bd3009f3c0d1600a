import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  utimesSync,
} from "node:fs";
import { join } from "node:path";
import { convertDirectory, decrypt, encrypt } from "../../../lib";
import {
  codeOf,
  eachFormat,
  flipped,
  FORMATS,
  hashKey,
  key,
  otherKey,
  pattern,
  range,
  sha256,
  vectors,
} from "../../support/data";
import { useFolder } from "../../support/files";
import { onLinux, onPosix } from "../../support/platform";
import { lencFile, lencName, salmonFile, vaultConfig, vaultName } from "../../support/vaults";

const { path, write, list, openFiles } = useFolder();
const password = "correct horse";
const to = { key: otherKey };
const convert = (options) => convertDirectory(path("in"), path("out"), { to, ...options });
const filesIn = (folder) => list(folder).filter((name) => statSync(path(folder, name)).isFile());
const messagesOf = ({ warnings = [] }) => warnings.map(({ message }) => message);
const matching = (...patterns) => patterns.map((each) => expect.stringMatching(each));
const problemsOf = ({ problems }) =>
  Object.fromEntries(problems.map(({ path: at, error }) => [at, error.code]));

/** The plaintext of each file in the output, in Latin-1. */
async function output(secret = to) {
  const open = async (name) =>
    (await decrypt(readFileSync(path("out", name)), secret)).toString("latin1");
  return Object.fromEntries(
    await Promise.all(filesIn("out").map(async (name) => [name, await open(name)])),
  );
}

const snapshot = () =>
  ["", ...list("in")].map((name) => {
    const status = statSync(path("in", name));
    return [name, status.ctimeMs, status.isFile() && sha256(readFileSync(path("in", name)))];
  });

describe("a tree of one format", () => {
  it.each(eachFormat)(
    "is converted from %s, with a warning where it had no tags",
    async (name, from) => {
      write("in/a.enc", await encrypt("one", from));
      write("in/sub/b.txt", await encrypt(pattern(70_000), from));
      mkdirSync(path("in/empty"));
      const [before, onProgress] = [snapshot(), jest.fn()];
      const report = await convert({ ...from, onProgress });
      expect(report).toMatchObject({ done: 2, existing: 0, problems: [] });
      expect(await output()).toEqual({
        "a.enc": "one",
        "sub/b.txt.enc": pattern(70_000).toString("latin1"),
      });
      expect(messagesOf(report).some((message) => /no tags/.test(message))).toBe(
        !["sealed", "salmon"].includes(name),
      );
      const total = statSync(path("in/a.enc")).size + statSync(path("in/sub/b.txt")).size;
      expect(onProgress).toHaveBeenLastCalledWith(total, total);
      expect([snapshot(), existsSync(path("out/empty")), openFiles()]).toEqual([before, true, []]);
    },
  );

  it.each(["sealed", "myaes"])(
    "of %s is refused once for a key that opens none of it",
    async (name) => {
      for (const i of range(3)) write(`in/${i}`, await encrypt("x", FORMATS[name]));
      const wrong = { ...FORMATS[name], key: hashKey };
      expect([await codeOf(convert(wrong)), existsSync(path("out"))]).toEqual([
        "ERR_WRONG_KEY",
        false,
      ]);
      write("in/9", await encrypt("x", wrong));
      const { done, problems } = await convert(wrong);
      expect([done, problems.length]).toEqual([1, 3]);
    },
  );

  it("does not let a and a.enc land on one target", async () => {
    for (const name of ["a", "a.enc"]) write(`in/${name}`, await encrypt(name, { key }));
    const report = await convert({ key, overwrite: true });
    expect([await output(), problemsOf(report)]).toEqual([
      { "a.enc": "a" },
      { [path("in/a.enc")]: "ERR_UNSUPPORTED" },
    ]);
  });
});

const VAULTS = {
  "salmon-vault": {
    content: "in/fs",
    start: () => write("in/vault.slmn", vaultConfig(password)),
    name: vaultName,
    file: (content) => salmonFile(content, hashKey),
  },
  lenc: {
    content: "in",
    start: () => write("in/.lenc", "{}"),
    name: (name) => lencName(password, name),
    file: (content) => lencFile(password, content),
  },
};

describe.each(Object.entries(VAULTS))("a folder from %s", (from, vault) => {
  const storedPath = (names) => join(vault.content, ...names.map((name) => vault.name(name)));
  const put = (names, content = "text") => write(storedPath(names), vault.file(content));
  const options = { from, password };
  beforeEach(vault.start);

  it("gets its real names back, keeps its password by default, and is not changed", async () => {
    put(["a.txt"], "one");
    put(["映画", "b.enc"], "two");
    write(join(vault.content, ".DS_Store"), "litter");
    const before = snapshot();
    const report = await convert({ ...options, to: { scryptCost: 10 } });
    expect(report).toMatchObject({ done: 2, problems: [], ignored: 1 });
    expect(report.warnings.at(-1)).toEqual({
      path: path("out"),
      message: expect.stringMatching(/names .* visible/),
    });
    expect(await output({ password })).toEqual({ "a.txt.enc": "one", "映画/b.enc.enc": "two" });
    expect(snapshot()).toEqual(before);
  });

  it("is refused for a wrong password before anything is written", async () => {
    put(["sub", "a"]);
    expect(await codeOf(convert({ from, password: "wrong horse" }))).toBe("ERR_WRONG_KEY");
    expect(existsSync(path("out"))).toBe(false);
  });

  onPosix.it("lets no name lead out of the target, or onto a sidecar", async () => {
    const hostile = ["", ".", "..", "../x", path("x"), "a/b", "a\0b"];
    put(["ok"]);
    const refused = [
      ...hostile.map((name) => put(["files", name])),
      ...[...hostile, "ok.enc.seekcrypt-journal"].map((name) => join(put([name, "x"]), "..")),
    ];
    write("elsewhere/x", vault.file("text"));
    symlinkSync(path("elsewhere"), path(storedPath(["link"])));
    refused.push(path(storedPath(["link"])));
    const report = await convert(options);
    expect(problemsOf(report)).toEqual(
      Object.fromEntries(refused.map((at) => [at, "ERR_UNSUPPORTED"])),
    );
    expect([list("out"), readdirSync(path())]).toEqual([
      ["files", "ok.enc"],
      ["elsewhere", "in", "out"],
    ]);
  });

  it("reports damaged files and names, and converts the rest", async () => {
    put(["ok"]);
    const expected = {
      [write(storedPath(["flipped"]), flipped(vault.file("text"), 20))]: "ERR_CORRUPT",
      [write(storedPath(["cut"]), vault.file(pattern(20)).subarray(0, 30))]: "ERR_TRUNCATED",
      [write(`${storedPath(["ok"])} (1)`, vault.file("copy"))]: "ERR_UNSUPPORTED",
    };
    expect([problemsOf(await convert(options)), await output()]).toEqual([
      expected,
      { "ok.enc": "text" },
    ]);
  });

  it("reports a file whose place a folder has taken, also when resuming", async () => {
    const file = put(["a"]);
    put(["a.enc", "b"]);
    const report = await convert({ ...options, skipExisting: true });
    expect([report.done, report.existing, Object.keys(problemsOf(report))]).toEqual([1, 0, [file]]);
  });

  it.each(["skipExisting", "update"])("resumes with %s after an abort", async (way) => {
    for (const i of range(40)) utimesSync(put([`${i}`], `file ${i}`), 1e9, 1e9);
    const controller = new AbortController();
    const onProgress = (done, total) => done > total / 2 && controller.abort();
    await expect(
      convert({ ...options, [way]: true, signal: controller.signal, onProgress }),
    ).rejects.toThrow(/abort/);
    const existing = list("out").length;
    expect(existing).toBeLessThan(40);
    expect(await convert({ ...options, [way]: true })).toMatchObject({
      done: 40 - existing,
      existing,
      problems: [],
    });
    expect(await output()).toEqual(
      Object.fromEntries(range(40).map((i) => [`${i}.enc`, `file ${i}`])),
    );
  });

  it("refuses a target inside it, and options that it would ignore", async () => {
    put(["a"]);
    const before = snapshot();
    await expect(convertDirectory(path("in"), path("in/new"), options)).rejects.toThrow(
      /neither inside/,
    );
    for (const extra of [{ key }, { format: "salmon" }, { hashKey }, { context: "c" }]) {
      await expect(convert({ ...options, ...extra })).rejects.toThrow(
        /opens with a password alone/,
      );
    }
    await expect(convert({ from })).rejects.toThrow(/password must be given/);
    await expect(convert({ from, password: "" })).rejects.toThrow(/password must not be empty/);
    await expect(convert({ from: "salmon", password })).rejects.toThrow(/from must be one of/);
    expect([snapshot(), existsSync(path("out"))]).toEqual([before, false]);
  });
});

describe("a Salmon vault", () => {
  const options = { from: "salmon-vault", password };
  const put = (name, stored) => write(`in/fs/${vaultName(name)}`, stored);

  it("says how many files had no tags, and that a hash key of zeros is no secret", async () => {
    const zeros = Buffer.alloc(32);
    write("in/vault.slmn", vaultConfig(password, zeros));
    write("in/share/not content", "x");
    put("tagged", salmonFile("one", zeros));
    put("untagged", salmonFile("two"));
    expect(messagesOf(await convert(options))).toEqual(
      matching(/^1 of its files had no tags/, /all zeros/, /visible/),
    );
    expect(await output()).toEqual({ "tagged.enc": "one", "untagged.enc": "two" });
  });

  it("insists on tags with integrity: true, and checks none with false", async () => {
    write("in/vault.slmn", vaultConfig(password));
    put("damaged", flipped(salmonFile("one", hashKey), -1));
    put("untagged", salmonFile("two"));
    const { problems } = await convert({ ...options, integrity: true });
    expect(problems.map(({ error }) => error.code).sort()).toEqual(["ERR_CORRUPT", "ERR_FORMAT"]);
    expect(messagesOf(await convert({ ...options, integrity: false }))).toEqual(
      matching(/no tags/, /visible/),
    );
    expect(await output()).toEqual({ "damaged.enc": "ond", "untagged.enc": "two" });
  });

  it("opens with its password in either Unicode form, and reports a name that is not text", async () => {
    write("in/vault.slmn", vaultConfig("cafe\u0301"));
    put("a", salmonFile("one"));
    const foreign = put(Buffer.of(0xff), salmonFile("two"));
    const report = await convert({ ...options, password: "caf\u00e9" });
    expect([report.done, problemsOf(report)]).toEqual([1, { [foreign]: "ERR_UNSUPPORTED" }]);
  });

  it("is told from another folder", async () => {
    write("in/a", "x");
    await expect(convert(options)).rejects.toThrow(/not a Salmon vault/);
  });
});

describe("a lenc folder", () => {
  it.each(vectors("lenc-folders"))("that lenc made is converted: $name", async (each) => {
    for (const [name, base64] of Object.entries(each.stored))
      write(`in/${name}`, Buffer.from(base64, "base64"));
    expect(await codeOf(convert({ from: "lenc", password: "wrong" }))).toBe("ERR_WRONG_KEY");
    const report = await convert({ from: "lenc", password: each.password });
    expect([report.problems, messagesOf(report)]).toEqual([[], matching(/no tags/, /visible/)]);
    const expected = Object.entries(each.plain).map(([name, length]) => [
      `${name}.enc`,
      pattern(length).toString("latin1"),
    ]);
    expect(await output()).toEqual(Object.fromEntries(expected));
  });

  it("reports the files that were never encrypted", async () => {
    write(`in/${lencName(password, "a")}`, lencFile(password, "one"));
    const plain = [write("in/new.txt", pattern(40)), write("in/sub/empty", "")];
    const report = await convert({ from: "lenc", password });
    expect(problemsOf(report)).toEqual(
      Object.fromEntries(plain.map((at) => [at, "ERR_UNSUPPORTED"])),
    );
    expect(await output()).toEqual({ "a.enc": "one" });
  });

  onLinux.it("doubles a short password for names, and keeps a name's bytes", async () => {
    const name = Buffer.from("caf\xe9", "latin1");
    write(`in/${lencName("ébcébcébcébc", name)}`, lencFile("ébc", "one"));
    expect(await codeOf(convert({ from: "lenc", password: "ébcébcébc" }))).toBe("ERR_WRONG_KEY");
    await convert({ from: "lenc", password: "ébc" });
    expect(readdirSync(path("out"), "latin1")).toEqual(["caf\xe9.enc"]);
  });
});
