import { linkSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { sep } from "node:path";
import { decrypt, encrypt, MemoryStream } from "../../lib";
import { sendRange } from "../../lib/http";
import { BINARY, start, useCommand } from "../support/command";
import {
  fixture,
  flipped,
  FORMATS,
  hashKey,
  hex,
  key,
  KiB,
  MiB,
  otherKey,
  pattern,
} from "../support/data";
import { until, useFolder } from "../support/files";
import { ask, useServers } from "../support/http";
import { onPosix } from "../support/platform";

const folder = useFolder();
const { path, write } = folder;
const { run, begin } = useCommand(folder);
const listen = useServers();
const read = (name) => readFileSync(path(name));
const plaintext = pattern(10 * KiB + 5);
const FILES = ["a", "k", "other", "s.enc"];
const QUIET = { status: 0, stdout: "", stderr: "" };
const oneLine = (status, message) => ({
  status,
  stdout: "",
  stderr: expect.stringMatching(new RegExp(`^seekcrypt: .*${message.source}.*\n$`)),
});
let stored;

beforeEach(async () => {
  stored = await encrypt(plaintext, FORMATS.sealed);
  [plaintext, key.toString("hex"), otherKey.toString("hex"), stored].forEach((content, i) =>
    write(FILES[i], content),
  );
});

onPosix.it("keygen makes a private key file, and never overwrites one", async () => {
  expect((await run("keygen")).stdout).toMatch(/^[0-9a-f]{64}\n$/);
  expect(await run("keygen -o new")).toMatchObject(QUIET);
  const made = read("new").toString();
  expect([made, statSync(path("new")).mode & 0o777]).toEqual([
    expect.stringMatching(/^[0-9a-f]{64}\n$/),
    0o600,
  ]);
  expect(await run("keygen -o new")).toMatchObject(oneLine(5, /never overwritten/));
  expect(read("new").toString()).toBe(made);
});

describe("encrypt and decrypt", () => {
  it("name their outputs, keep their inputs, and replace only with --force", async () => {
    expect(await run("encrypt a -k k --context c --chunk-size 256K")).toMatchObject(QUIET);
    expect(read("a.enc").readUInt32BE(8)).toBe(256 * KiB);
    expect(await decrypt(read("a.enc"), { key, context: "c" })).toBeBytes(read("a"));
    write("a", "precious");
    expect(await run("decrypt a.enc -k k --context c")).toMatchObject(oneLine(5, /--force/));
    expect(read("a")).toBeBytes("precious");
    expect(await run("decrypt a.enc -k k --context c --force")).toMatchObject(QUIET);
    expect(read("a")).toBeBytes(plaintext);
  });

  it("work in a pipe, with secrets from the environment", async () => {
    for (const env of [{ SEEKCRYPT_KEY: key.toString("base64") }, { SEEKCRYPT_PASSWORD: " p " }]) {
      const { bytes } = await run("encrypt - --scrypt-cost 10", { input: pattern(MiB), env });
      expect(await decrypt(bytes, env.SEEKCRYPT_KEY ? { key } : { password: " p " })).toBeBytes(
        pattern(MiB),
      );
      expect((await run("decrypt -", { input: bytes, env })).bytes).toBeBytes(pattern(MiB));
    }
  });

  onPosix.it("go through a tree, report what they skip, and resume", async () => {
    ["in/one", "in/sub/two"].forEach((name) => write(name, name));
    symlinkSync(path("a"), path("in/\x1b[31mlink"));
    expect(await run("encrypt in/ -k k")).toMatchObject({
      status: 1,
      stderr:
        "seekcrypt: in/\\u001b[31mlink: Skipped: it is a symbolic link.\nEncrypted 2 files; 1 failed or skipped.\n",
    });
    expect(await run("decrypt in.enc -o out -k k")).toMatchObject(QUIET);
    write("out/three", "3");
    expect((await run("encrypt out -o in.enc -k k")).status).toBe(5);
    expect(await run("encrypt out -o in.enc -k k --skip-existing")).toMatchObject(QUIET);
    expect([folder.list("in.enc"), read("out/sub/two").toString()]).toEqual([
      ["one.enc", "sub", "sub/two.enc", "three.enc"],
      "in/sub/two",
    ]);
  });

  it("read ranges, also from a URL, whose secrets stay out of messages", async () => {
    const url = await listen((req, res) =>
      req.url.startsWith("/s.enc")
        ? sendRange(req, res, new MemoryStream(stored), { etag: '"1"' })
        : res.writeHead(403).end(),
    );
    for (const [range, ...bounds] of [
      ["5-2000", 5, 2001],
      ["9000-", 9000],
      ["-7", -7],
    ]) {
      for (const input of ["s.enc", `${url}/s.enc`]) {
        expect((await run(`decrypt ${input} --range ${range} -o - -k k`)).bytes).toBeBytes(
          plaintext.subarray(...bounds),
        );
      }
    }
    expect(await run(`decrypt ${url}/s.enc?signature=SECRET -k k`)).toMatchObject(QUIET);
    expect(read("s")).toBeBytes(plaintext);
    const refused = await run(`decrypt ${url}/x.enc?signature=SECRET -k k`);
    expect(refused).toMatchObject(oneLine(5, /x\.enc answered with status 403/));
    expect(refused.stderr).not.toContain("SECRET");
  });

  it("salvage a damaged and cut file, and list what is lost", async () => {
    write("s.enc", flipped(stored, 1400).subarray(0, 256 + 4 * 1072));
    const { status, stderr } = await run("decrypt s.enc --salvage -k k");
    expect([status, stderr]).toEqual([
      4,
      expect.stringMatching(/lost 1024-2047.*\n.*from byte 4096 on is lost/),
    ]);
    expect(read("s")).toBeBytes(Buffer.from(pattern(4 * KiB)).fill(0, KiB, 2 * KiB));
  });

  it("end quietly at a closed pipe", async () => {
    write("big.enc", await encrypt(pattern(8 * MiB), { key }));
    const { child, done } = begin("decrypt big.enc -o - -k k");
    child.stdout.once("data", () => child.stdout.destroy());
    expect(await done).toMatchObject({ status: 0, stderr: "" });
  });

  onPosix.it.each(["SIGINT", "SIGTERM"])("leave nothing behind on %s", async (signal) => {
    const { child, done } = begin("encrypt - -o out -k k", { input: null });
    child.stdin.write(pattern(MiB));
    await until(() => folder.list().length > FILES.length);
    child.kill(signal);
    expect([(await done).status, folder.list()]).toEqual([signal, FILES]);
  });

  onPosix.it("leave nothing behind when the disk takes no more", async () => {
    const limited = [
      "-c",
      'ulimit -f 4; exec "$@"',
      "sh",
      process.execPath,
      BINARY,
      "decrypt",
      "s.enc",
      "-k",
      "k",
    ];
    expect(await start("sh", limited, { cwd: path() }).done).toMatchObject(oneLine(5, /EFBIG/));
    expect(folder.list()).toEqual(FILES);
  });

  it("refuse their input as the output, through a link", async () => {
    linkSync(path("a"), path("link"));
    expect(await run("encrypt a -o link -k k --force")).toMatchObject(oneLine(2, /same file/));
    expect(read("a")).toBeBytes(plaintext);
  });
});

describe("a failure is one line, with its own status and no output", () => {
  it.each([
    ["decrypt s.enc -k other", 3, /key does not open/],
    ["decrypt s.enc -k k --context c", 3, /--context/],
    ["decrypt a -o out -k k", 4, /not a Sealed file.*--format myaes/],
    ["decrypt none.enc -k k", 5, /none.enc: No such file/],
    ["encrypt a -o no/such -k k", 5, /no\/such: No such file/],
    ["encrypt a -k none", 2, /--key-file: No such file/],
    ["encrypt a -k k -o new/", 2, /output must name a file/],
    ["verify s.enc -k k --context c", 3, /context is wrong or missing.*it\.(?!.)/],
    ["serve . -k k --port 99999", 2, /--port must be at most 65535/],
    ["encrypt a", 2, /No secret was given/],
    ["encrypt a --password hunter2", 2, /never taken from an argument/],
    ["encrypt a -k k --chunk-size 5", 2, /--chunk-size must be/],
    ["decrypt s.enc -k k -o out --range 9-5", 2, /--range takes/],
    ["decrypt s.enc -k k -o out --range 99999-", 2, /within the plaintext's 10245 bytes/],
    ["decrypt a -k k", 2, /does not end in .enc/],
    ["encrpyt a", 2, /Did you mean encrypt/],
    ["rekey s.enc -k k --remove", 2, /last one cannot be removed/],
  ])("%s", async (line, status, message) => {
    expect(await run(line)).toMatchObject(oneLine(status, message));
    expect(folder.list()).toEqual(FILES);
  });

  it("for damage, and the old output stays", async () => {
    write("s.enc", flipped(stored, 5000));
    expect(await run("decrypt s.enc -o a -f -k k")).toMatchObject(oneLine(4, /Chunk 4.*--salvage/));
    expect([read("a").equals(plaintext), folder.list()]).toEqual([true, FILES]);
  });

  it("for an empty file, with no hint to salvage it", async () => {
    write("s.enc", "");
    expect(await run("decrypt s.enc -k k --salvage")).toMatchObject(oneLine(4, /is empty\.(?!.)/));
  });

  it("for a secret in place of its file, which is not printed", async () => {
    const { status, stderr } = await run("encrypt a --password-file hunter2");
    expect([status, stderr]).toEqual([2, expect.not.stringContaining("hunter2")]);
  });

  it.each([
    "encrypt a -o k -f -k k",
    "decrypt s.enc -o k -f -k k",
    "convert s.enc -o other -f --from sealed -k k --new-key-file other",
    "decrypt in -o out -f -k out/k",
  ])("for an output that is a secret in use: %s", async (line) => {
    write("in/k.enc", stored);
    write("out/k", read("k"));
    const secrets = () => ["k", "other", "out/k"].map((name) => read(name).toString("hex"));
    const before = secrets();
    expect(await run(line)).toMatchObject(oneLine(2, /could overwrite the --.*key-file/));
    expect(secrets()).toEqual(before);
  });

  onPosix.it("for a secret and data from one pipe", async () => {
    const line = `echo data | "$0" "$1" encrypt - -o out --password-file /dev/stdin`;
    const { done } = start("sh", ["-c", line, process.execPath, BINARY], { cwd: path() });
    expect(await done).toMatchObject(oneLine(2, /would use up the input/));
    expect(folder.list()).toEqual(FILES);
  });

  it("for an empty password", async () => {
    expect(await run("encrypt a", { env: { SEEKCRYPT_PASSWORD: "" } })).toMatchObject(
      oneLine(2, /empty/),
    );
    expect(await run(["encrypt", "a", "--password-file", write("p", "\n")])).toMatchObject(
      oneLine(2, /empty/),
    );
  });
});

it.each(readdirSync(fixture("key-files")))("takes or refuses %s", async (name) => {
  const isKey = name.endsWith(".key");
  const sampleKey = hex("8a490f3c98129790ebb4296efd34e39580c4344895f000b1d5e5d4ad73ba76ed");
  const input = isKey
    ? write("b", await encrypt(pattern(2000), { key: sampleKey }))
    : fixture("vectors/sealed/password.bin");
  const result = await run([
    "decrypt",
    input,
    "-o",
    "-",
    isKey ? "--key-file" : "--password-file",
    fixture("key-files", name),
  ]);
  if (name.startsWith("refuse-"))
    expect(result).toMatchObject(oneLine(2, /(hex digits|2 lines|UTF-8)/));
  else expect(result.bytes).toBeBytes(pattern(2000));
});

it("verify lists all damage, as text or JSON", async () => {
  write("bad.enc", flipped(stored, 1400, 5000));
  expect(await run("verify s.enc bad.enc -k k")).toMatchObject({
    status: 4,
    stdout:
      "s.enc: ok, 10.0 KiB\nbad.enc: DAMAGED\n  lost 1024-2047 (1024 bytes)\n  lost 4096-5119 (1024 bytes)\n",
  });
  expect(JSON.parse((await run("verify . none -k k --json")).stdout)).toMatchObject([
    {
      file: "bad.enc",
      ok: false,
      damaged: [
        { start: 1024, end: 2047 },
        { start: 4096, end: 5119 },
      ],
    },
    { file: "s.enc", ok: true },
    { file: "none", ok: false, code: "ENOENT" },
  ]);
});

it.each(["verify in -k k", "rekey in -k k --new-key-file other"])(
  "%s reports the files that it passes over",
  async (line) => {
    for (const name of ["a.enc", "b.sealed"]) write(`in/${name}`, stored);
    expect(await run(line)).toMatchObject({
      status: 1,
      stderr:
        `seekcrypt: in${sep}b.sealed: Skipped: its name does not end in .enc.\n` +
        (line.startsWith("rekey") ? "Rekeyed 1 of 1 file.\n" : ""),
    });
  },
);

it("info needs no key, and says that its figures are unverified", async () => {
  expect((await run("info s.enc")).stdout).toMatch(
    /Sealed, version 2\n.*1024 bytes.*\n.*10245 bytes.*\nSlots: +key\n.*unverified/,
  );
  expect(JSON.parse((await run("info s.enc --json")).stdout)).toMatchObject({
    format: "sealed",
    size: 10_245,
    verified: false,
  });
});

it("rekey adds, replaces and removes a secret", async () => {
  write("p", "recovery\n");
  const slots = async () => JSON.parse((await run("info s.enc --json")).stdout).slots;
  expect(await run("rekey s.enc -k k --add --new-password-file p --scrypt-cost 10")).toMatchObject(
    QUIET,
  );
  expect(await run("rekey s.enc -k k --new-key-file other")).toMatchObject(QUIET);
  expect([await slots(), (await run("verify s.enc -k k")).status]).toEqual([
    ["key", "password"],
    3,
  ]);
  expect(await run("rekey s.enc -k other --remove")).toMatchObject(QUIET);
  expect(await slots()).toEqual(["password"]);
  expect(await decrypt(read("s.enc"), { password: "recovery" })).toBeBytes(plaintext);
});

describe("the older formats", () => {
  const warning = expect.stringMatching(/cannot notice a wrong AES key.*keep the original/);

  it("Salmon is opened only by name, with a warning", async () => {
    write("h", hashKey);
    write("old", await encrypt(plaintext, FORMATS.salmon));
    expect(await run("decrypt old -o - -k k")).toMatchObject(oneLine(4, /--format salmon/));
    expect((await run("decrypt old -o - -k k --format salmon")).stderr).toMatch(
      /--hash-key-file, or --no-integrity/,
    );
    for (const line of [
      "decrypt old -o plain --format",
      "verify old --format",
      "convert old -o new --from",
    ]) {
      expect(await run(`${line} salmon -k k --hash-key-file h`)).toMatchObject({
        status: 0,
        stderr: warning,
      });
    }
    expect([
      read("plain").equals(plaintext),
      (await decrypt(read("new"), { key })).equals(plaintext),
    ]).toEqual([true, true]);
  });

  it("MyAES is converted to a new secret, and never called ok", async () => {
    write("old", readFileSync(fixture("vectors/myaes/key13-71980.bin")));
    const env = { SEEKCRYPT_PASSWORD: "correct horse" };
    expect(await run("verify old --format myaes", { env })).toMatchObject({
      status: 6,
      stdout: expect.not.stringMatching(/\bok\b/),
    });
    expect(await run("convert old -o new --from myaes --new-key-file k", { env })).toMatchObject(
      QUIET,
    );
    expect(await decrypt(read("new"), { key })).toBeBytes(pattern(71_980));
  });
});

describe("serve", () => {
  onPosix.it("answers on loopback, and only under its token", async () => {
    write('sub/<i>&".enc', stored);
    const url = new URL(await begin("serve . -k k").prints(/http:\S+/));
    const token = url.pathname.slice(0, -1);
    const at = (where, headers) => ask(url.origin, { path: where, ...headers });
    expect([url.hostname, token.length]).toEqual(["127.0.0.1", 33]);
    expect((await at(`${token}/s`, { range: "bytes=5-9" })).body).toBeBytes(pattern(5, 5));
    for (const where of [
      "/",
      "/s",
      `${token.slice(0, -1)}/s`,
      `${token}x/s`,
      `${token}/../k`,
      `${token}/k`,
      `${token}/none/`,
    ]) {
      expect([where, (await at(where)).body.toString()]).toEqual([where, "Not Found\n"]);
    }
    expect((await at(`${token}/sub`)).headers.location).toBe("./sub/");
    const { headers, body } = await at(`${token}/sub/`);
    expect(headers).toMatchObject({
      "cache-control": "private, no-store",
      "referrer-policy": "no-referrer",
    });
    expect(body.toString()).toMatch(/&#60;i&#62;&#38;&#34;.*10\.0 KiB/);
    expect(body.toString()).not.toContain("<i>");
  });
});

it("every help has examples", async () => {
  for (const command of [
    "",
    "keygen",
    "encrypt",
    "decrypt",
    "verify",
    "info",
    "rekey",
    "convert",
    "serve",
  ]) {
    expect(await run(`${command} --help`.trim())).toMatchObject({
      status: 0,
      stdout: expect.stringContaining(`Examples:\n  seekcrypt ${command}`),
    });
  }
});
