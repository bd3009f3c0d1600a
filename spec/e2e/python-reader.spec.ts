import { readdirSync, readFileSync, symlinkSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { AesStream, encrypt, encryptFile, readKeyFile, readPasswordFile } from "../../lib";
import { BINARY, start, succeed } from "../support/command";
import { conformanceCases, expectOutcome } from "../support/conformance";
import { codeOf, fixture, hex, key, KiB, MiB, pattern, ROOT } from "../support/data";
import { useFolder } from "../support/files";
import { pairOf, pemOf } from "../support/keys";

/** Debian's python3-cryptography is installed for this Python, and for no other on the path. */
const PYTHON = "/usr/bin/python3";
const READER = join(ROOT, "examples/decrypt.py");

const { path, write } = useFolder({ lasting: true });
const run = (args, options) => start(PYTHON, [READER, ...args], { cwd: path(), ...options }).done;

/** Runs the reader once for each list of arguments, all in one process. */
async function runAll(calls) {
  const driver = join(__dirname, "python-reader-driver.py");
  const { stdout } = await succeed(PYTHON, [driver, READER], { input: JSON.stringify(calls) });
  return JSON.parse(stdout).map(({ status, output, stderr }) => ({
    status,
    stderr,
    output: Buffer.from(output, "hex"),
    code: stderr ? /^decrypt\.py: (\w+): .+\n$/.exec(stderr)?.[1] : "none",
  }));
}

beforeAll(async () => {
  write("key", key.toString("hex"));
  write("notes.enc", await encrypt("notes", { key }));
});

describe("the conformance vectors", () => {
  const statusOf = (error) => (!error ? 0 : error.startsWith("ERR_WRONG_") ? 3 : 4);
  // Python holds the bytes of an argument that are not UTF-8 as lone surrogates.
  const asArgument = (context) =>
    typeof context === "string"
      ? context
      : String.fromCharCode(...Array.from(context, (byte) => (byte < 128 ? byte : 0xdc00 + byte)));

  function flagsOf(secret, name) {
    if (secret.type === "password") {
      const limit = secret.maxScryptCost ? [`--max-scrypt-cost=${secret.maxScryptCost}`] : [];
      return ["--password-file", write(name, `${secret.password}\n`), ...limit];
    }
    if (secret.type === "service") return ["--key-file", path("key")];
    const text = secret.key ?? pemOf(pairOf(hex(secret.privateKey)).privateKey);
    return ["--key-file", write(name, text)];
  }

  let outcomes;
  beforeAll(async () => {
    outcomes = await runAll(
      conformanceCases.map(({ secret, context, file }, i) => [
        ...flagsOf(secret, `${i}.secret`),
        `--context=${asArgument(context)}`,
        write(`${i}.enc`, file),
      ]),
    );
  });

  it.each(conformanceCases)("$title", (vector) => {
    const { secret, plaintext, error } = vector;
    const outcome = outcomes[conformanceCases.indexOf(vector)];
    if (secret.type === "service") {
      // The reader cannot call a service. It was given an unrelated key, and must say what is needed.
      expectOutcome(outcome, Buffer.alloc(0), "ERR_WRONG_KEY");
      if (!error) expect(outcome.stderr).toContain("a key service");
    } else if (secret.password?.includes("\0")) {
      // No password file can hold a zero byte.
      expectOutcome(outcome, Buffer.alloc(0), "ERR_FORMAT");
    } else {
      expectOutcome(outcome, plaintext, error);
      expect(outcome.status).toBe(statusOf(error));
    }
  });
});

it("takes and refuses the same key files and password files as the library", async () => {
  const [digits, base64] = [key.toString("hex"), key.toString("base64")];
  const pem = pemOf(pairOf(1).privateKey);
  const samples = {
    "0x.key": `0X${digits}`,
    "cr.key": `# old Mac\r${digits}\r`,
    "ctrl-z.key": `${digits}\r\n\x1a`,
    "latin1-comment.key": Buffer.from(`# Schl\xfcssel\n${digits}`, "latin1"),
    "binary-comment.key": `# \x01\n${digits}`,
    "utf16be.key": Buffer.from(`\ufeff${digits}`, "utf16le").swap16(),
    "spare-bits.key": `${base64.slice(0, 42)}F=`,
    "43-digits.key": "c".repeat(43),
    "typed.key": "\u00e9".repeat(16),
    "empty.key": "",
    "large.key": digits.padEnd(64 * KiB + 1),
    "largest.key": digits.padEnd(64 * KiB),
    "pem-in-text.key": `My camera\n${pem.replaceAll("\n", "\r\n")}made in May\n`,
    "pem-on-one-line.key": pem.replaceAll("\n", "\\n"),
    "pem-twice.key": pem + pem,
    "pem-cut.key": pem.replace(/.{4}\n-----END/, "\n-----END"),
    "spaces.password": " two words \n\n \n",
    "two-lines.password": "one\ntwo\n",
    "empty.password": "\n",
    "unmarked-utf16.password": Buffer.from("words", "utf16le"),
  };
  const files = [
    ...readdirSync(fixture("key-files")).map((name) => fixture("key-files", name)),
    ...Object.entries(samples).map(([name, content]) => write(name, content)),
  ];
  const [calls, expected] = [[], []];
  for (const [i, file] of files.entries()) {
    const kind = file.endsWith(".key") ? "key" : "password";
    const reading = kind === "key" ? readKeyFile(file, { pem: true }) : readPasswordFile(file);
    const code = await codeOf(reading);
    const options = code === "none" ? { [kind]: await reading } : { key };
    const stored = await encrypt("notes", {
      ...options,
      ...(options.password && { scryptCost: 10 }),
    });
    calls.push([`--${kind}-file`, file, write(`for-secret-${i}.enc`, stored)]);
    expected.push([file, code, ...(code === "none" ? [0, "notes"] : [2, ""])]);
  }
  const outcomes = await runAll(calls);
  expect(outcomes.map((each, i) => [files[i], each.code, each.status, `${each.output}`])).toEqual(
    expected,
  );
});

it("reads what the command wrote, with the command's own key files", async () => {
  const film = pattern(200 * KiB);
  write("film", film);
  for (const line of [
    "keygen -o media.key",
    "keygen --pair -o safe",
    "encrypt film -k media.key --recovery-key-file safe.pub --context caf\u00e9",
  ]) {
    await succeed(process.execPath, [BINARY, ...line.split(" ")], { cwd: path() });
  }
  const withKey = (name) => run(["--key-file", name, "--context", "caf\u00e9", "film.enc"]);
  for (const name of ["media.key", "safe"]) {
    const { status, bytes, stderr } = await withKey(name);
    expect([status, stderr]).toEqual([0, ""]);
    expect(bytes).toBeBytes(film);
  }
  expect(await withKey("safe.pub")).toMatchObject({
    status: 2,
    stdout: "",
    stderr: expect.stringMatching(/ERR_FORMAT: .*private key/),
  });
});

it.each([
  ["a short name", "edited.enc"],
  ["a name that is too long for the journal's suffix", "\u00e9".repeat(120)],
])("refuses a file in mid-edit that has %s, also through a link", async (title, name) => {
  const file = write(name, await encrypt(pattern(6 * MiB), { key }));
  symlinkSync(file, path(title));
  const editor = await AesStream.open(file, { key, flags: "r+" });
  await editor.writeAt(0, Buffer.alloc(6 * MiB));
  const refusals = await runAll(
    [file, path(title)].map((each) => ["--key-file", path("key"), each]),
  );
  await editor.close();
  for (const { status, output, stderr } of refusals) {
    expect([status, output.length]).toEqual([4, 0]);
    expect(stderr).toMatch(/ERR_UNSUPPORTED: the journal .*\.seekcrypt-journal/);
  }
  expect((await run(["--key-file", "key", file])).bytes).toBeBytes(Buffer.alloc(6 * MiB));
});

it("runs the examples of docs/formats.md", async () => {
  const [password, context] = ["a recovery phrase", "users/7/notes"];
  write("docs/decrypt.py", readFileSync(READER));
  write("docs/media.key", key.toString("hex"));
  write("docs/recovery.txt", password);
  write("docs/film.mp4.enc", await encrypt("film", { key }));
  write("docs/notes.enc", await encrypt("notes", { password, context }));
  const lines = readFileSync(join(ROOT, "docs/formats.md"), "utf8").match(/^python3 .*/gm);
  const script = [...lines, "cat film.mp4 notes.txt"].join(" && ").replaceAll("python3", PYTHON);
  expect((await succeed("sh", ["-c", script], { cwd: path("docs") })).stdout).toBe("filmnotes");
});

it("reads standard input", async () => {
  const input = await encrypt(pattern(MiB), { key });
  const { status, bytes } = await run(["--key-file", "key", "-"], { input });
  expect(status).toBe(0);
  expect(bytes).toBeBytes(pattern(MiB));
});

it("decrypts a file that is larger than the memory that it may use", async () => {
  truncateSync(write("large", ""), 128 * MiB);
  await encryptFile(path("large"), path("large.enc"), { key });
  const script = `ulimit -d ${64 * KiB} && "$@" | cmp - large`;
  const args = ["-c", script, "sh", PYTHON, READER, "--key-file", "key", "large.enc"];
  expect(await start("sh", args, { cwd: path() }).done).toMatchObject({ status: 0, stderr: "" });
});

it.each([
  ["--key-file key missing.enc", 5, /^decrypt\.py: ENOENT: .*missing\.enc/],
  ["--key-file key .", 5, /^decrypt\.py: EISDIR: /],
  ["--key-file key notes.enc > /dev/full", 5, /^decrypt\.py: ENOSPC: .*\n$/],
  ["--key-file missing.key notes.enc", 2, /^decrypt\.py: ENOENT: .*missing\.key/],
  ["--key-file key --key-file key notes.enc", 2, /only one key file/],
  ["--key-file key --password-file key notes.enc", 2, /not allowed with/],
  ["notes.enc", 2, /--key-file --password-file is required/],
])("fails clearly for %s", async (line, status, message) => {
  const args = ["-c", `"$@" ${line}`, "sh", PYTHON, READER];
  expect(await start("sh", args, { cwd: path() }).done).toMatchObject({
    status,
    stdout: "",
    stderr: expect.stringMatching(message),
  });
});
