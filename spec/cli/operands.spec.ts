import { mkdirSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { decrypt, encrypt } from "../../lib";
import { BINARY, start } from "../support/command";
import { key, otherKey, range } from "../support/data";
import { useFolder } from "../support/files";
import { makeFifo, onLinux, onPosix } from "../support/platform";

const { path, write, list } = useFolder();
const read = (name) => readFileSync(path(name));
const QUIET = { status: 0, stdout: "", stderr: "" };
const oneLine = (status, message) => ({
  status,
  stderr: expect.stringMatching(new RegExp(`^seekcrypt: .*${message.source}.*\n$`)),
});

/** Runs a shell line, in which `sc` is the command. */
function shell(line, options) {
  const script = `sc() { "$NODE" "$BINARY" "$@"; }; ${line}`;
  const env = { NODE: process.execPath, BINARY, ...options?.env };
  return start("sh", ["-c", script], { cwd: path(), ...options, env }).done;
}

beforeEach(async () => {
  write("k", key.toString("hex"));
  write("other", otherKey.toString("hex"));
  for (const name of ["a", "b"]) write(name, `text of ${name}`);
  write("s.enc", await encrypt("secret", { key }));
  mkdirSync(path("dir"));
});

onPosix.describe("standard streams and devices", () => {
  it("are written to, with or without --force, and never replaced", async () => {
    write("log", "before ");
    makeFifo(path("fifo"));
    const lines = [
      "sc decrypt s.enc -k k -o /dev/null",
      "sc decrypt s.enc -k k -f -o /dev/stdout >> log",
      "{ cat fifo > got & sc convert s.enc --from sealed -k k -o fifo; wait; }",
      "sc keygen -o /dev/stdout | wc -c | tr -d ' \n' >> log",
    ];
    expect(await shell(lines.join(" && "))).toMatchObject(QUIET);
    expect(read("log")).toBeBytes("before secret65");
    expect(await decrypt(read("got"), { key })).toBeBytes("secret");
  });

  it.each([
    "sc encrypt a -k k -o - >> a",
    "sc encrypt - -k k < a >> a",
    "sc encrypt - -k k -f -o a < a",
    "sc decrypt s.enc -k k -o /dev/stdout >> s.enc",
    "sc verify s.enc -k k >> s.enc",
    "sc info s.enc >> s.enc",
    "sc encrypt a -k k -o - >> k",
  ])("are compared with the named files: %s", async (line) => {
    const before = ["a", "s.enc", "k"].map(read);
    expect(await shell(line)).toMatchObject(oneLine(2, /(same file|overwrite the --key-file)/));
    expect(["a", "s.enc", "k"].map(read)).toEqual(before);
  });
});

onPosix.describe("several inputs", () => {
  it("go beside themselves or into a folder, and a failure stops no other", async () => {
    write("tree/c", "text of c");
    expect(await shell("sc encrypt a b -k k && sc encrypt a tree/ -o dir -k k")).toMatchObject(
      QUIET,
    );
    expect(await shell("sc encrypt b -o dir/ -k k")).toMatchObject(QUIET);
    expect(list("dir")).toEqual(["a.enc", "b.enc", "tree", "tree/c.enc"]);
    expect(
      await shell("mkdir out; sc decrypt a.enc none.enc dir/tree b.enc -o out -k k"),
    ).toMatchObject({
      status: 5,
      stderr: expect.stringMatching(
        /^.*none.enc: No such.*\nDecrypted 3 files; 1 failed or skipped.\n$/,
      ),
    });
    expect(["a", "b", "tree/c"].map((name) => `${read(`out/${name}`)}`)).toEqual(
      ["a", "b", "c"].map((name) => `text of ${name}`),
    );
  });

  it("never land on one output, or on each other", async () => {
    write("x/a", "another");
    const { status, stderr } = await shell("sc encrypt a x/a -o dir -f -k k");
    expect([status, stderr]).toEqual([2, expect.stringMatching(/also the output of "a"/)]);
    expect(await decrypt(read("dir/a.enc"), { key })).toBeBytes("text of a");
    write("a.enc", "precious");
    expect(await shell("sc encrypt a a.enc -f -k k")).toMatchObject(
      oneLine(2, /in the way of a.enc/),
    );
    expect(read("a.enc")).toBeBytes("precious");
  });
});

// No secret is given, so a command that got as far as asking for one would say that instead.
onPosix.it.each([
  ["encrypt a -o b", 5, /"b" already exists.*--force/],
  ["encrypt a b -o s.enc", 2, /must name a folder that exists/],
  ["encrypt a -o none/a", 5, /none\/a: No such file/],
  ["encrypt dir -o a", 5, /not a folder/],
  ["encrypt dir -o dir/vault", 2, /neither inside the input/],
  ["encrypt a --chunk-size 5", 2, /--chunk-size must/],
  ["encrypt - -o x --preserve", 2, /--preserve must go with a file/],
  ["encrypt a b --format generic --nonce 0011223344556677", 2, /share its keystream/],
  ["decrypt a -o x", 4, /not a Sealed file/],
  ["decrypt s.enc -o dir --range 0-1", 2, /--range needs/],
  ["convert s.enc --from sealed -o b", 5, /already exists/],
  ["verify none", 5, /none: No such file/],
  ["rekey none", 5, /none: No such file/],
])("checks its operands before any secret: %s", async (line, status, message) => {
  expect(await shell(`sc ${line}`)).toMatchObject(oneLine(status, message));
});

onPosix.describe("a folder", () => {
  beforeEach(() => range(20).forEach((i) => write(`vault/${i}.enc`, read("s.enc"))));
  const COMMANDS = ["decrypt vault -o out", "verify vault", "rekey vault --new-key-file other"];

  it.each(COMMANDS)("of which the key opens nothing is said once: %s", async (line) => {
    expect(await shell(`sc ${line} -k other`)).toMatchObject(
      oneLine(3, /None of the 20 files opens/),
    );
  });

  it("names each file that the key does not open, if it opens another", async () => {
    for (const name of ["0", "1"]) write(`vault/${name}.enc`, await encrypt("", { key: otherKey }));
    expect((await shell("sc verify vault -k k")).stderr).toMatch(/^.*0.enc: .*\n.*1.enc: .*\n$/);
  });

  it.each(COMMANDS)("with litter in it is done all the same: %s", async (line) => {
    for (const name of [".DS_Store", "._1.enc", "Thumbs.db"]) write(`vault/${name}`, "litter");
    expect(await shell(`sc ${line} -k k`)).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/^(Rekeyed 20 of 20 files.\n)?Ignored 3 files.*\n$/),
    });
  });

  it.each(["a", "dir"])("of another key's is warned of, on adding %s", async (input) => {
    expect(await shell(`sc encrypt ${input} -o vault -k other`)).toMatchObject(
      oneLine(0, /warning: vault: The secret does not open/),
    );
  });

  it("is kept up to date, there and back", async () => {
    const nightly = "sc encrypt dir -o new -k k -u --preserve && sc decrypt new -o back -k k -u";
    for (const name of ["kept", "gone"]) write(`dir/${name}`, "old");
    expect(await shell(nightly)).toMatchObject(QUIET);
    utimesSync(write("dir/kept", "new"), 1e9, 1e9);
    expect(await shell(`rm dir/gone; ${nightly}`)).toMatchObject({
      ...QUIET,
      stdout: "gone from the source: new/gone.enc\n",
    });
    expect([`${read("back/kept")}`, statSync(path("back/kept")).mtimeMs]).toEqual(["new", 1e12]);
  });
});

onLinux.it("takes names that are not UTF-8, as operands and in folders", async () => {
  writeFileSync(Buffer.from(path("dir/caf\xe9"), "latin1"), "text");
  const lines = [
    "sc encrypt dir/* -k k && rm dir/caf?",
    "sc rekey dir -k k --new-key-file other",
    "sc verify dir -k other",
    "sc decrypt dir/* -k other && cat dir/caf?",
  ];
  expect(await shell(lines.join(" && "), { env: { LC_ALL: "C" } })).toMatchObject({
    ...QUIET,
    stdout: "dir/caf\\xe9.enc: ok, 4 B\ntext",
    stderr: "Rekeyed 1 of 1 file.\n",
  });
});

onPosix.describe("a secret from standard input", () => {
  it("is read with -", async () => {
    const lines = [
      "cat k | sc decrypt s.enc -k - -o -",
      "printf 'pass\\n\\n' | sc rekey s.enc -k k --new-password-file - --scrypt-cost 10",
    ];
    expect(await shell(lines.join(" && "))).toMatchObject({ ...QUIET, stdout: "secret" });
    expect(await decrypt(read("s.enc"), { password: "pass" })).toBeBytes("secret");
  });

  it.each([
    ["cat k | sc encrypt - -k - -o x", /use up the input/],
    ["sc encrypt /dev/stdin -k - -o x < k", /use up the input/],
    ["cat k | sc verify - -k -", /use up the input/],
    ["cat k | sc rekey s.enc -k - --new-key-file -", /cannot both/],
    ["sc decrypt s.enc -k - < /dev/null", /standard input: There is no key/],
  ])("is refused in %s", async (line, message) => {
    expect(await shell(line)).toMatchObject(oneLine(2, message));
  });
});

it("does not exit 0 when nothing is left to finish its job", async () => {
  const stall = write(
    "stall.js",
    'require("node:fs/promises").open = () => new Promise(() => {});',
  );
  const line = ["--require", stall, BINARY, "encrypt", "a", "-k", "k"];
  expect(await start(process.execPath, line, { cwd: path() }).done).toMatchObject(
    oneLine(1, /stopped before its end/),
  );
});
