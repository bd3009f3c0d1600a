import { once } from "node:events";
import { readFileSync, renameSync, rmSync, statSync, truncateSync, symlinkSync } from "node:fs";
import { AesStream, encrypt } from "../../lib";
import { useCommand } from "../support/command";
import { codeOf, FORMATS, key, KiB, otherKey, pattern } from "../support/data";
import { until, useFolder } from "../support/files";
import { onPosix } from "../support/platform";
import { encryptAsVersion1 } from "../support/sealed-1";
import { readFile } from "../support/streams";

const folder = useFolder();
const { path, write } = folder;
const { begin, run } = useCommand(folder);
const textOf = async (name = "log") => `${await readFile(path(name), { key, allowAppends: true })}`;
const holds = (text) =>
  until(async () => (await codeOf(textOf())) === "none" && (await textOf()) === text);
beforeEach(() => write("k", key.toString("hex")));

it("--append commits as it goes, and --follow prints each commit until an edit", async () => {
  const appender = begin("encrypt - -o log --append -k k", { input: null });
  appender.child.stdin.write("one\n");
  await holds("one\n");
  const follower = begin("decrypt log --follow --range -3 -k k");
  await follower.prints(/ne\n/);
  appender.child.stdin.write("two\n");
  await follower.prints(/two\n/);
  appender.child.kill("SIGKILL");
  await appender.done;
  write("more", "three\n");
  expect(await run("encrypt more -o log --append -k k")).toMatchObject({ status: 0, stderr: "" });
  await follower.prints(/three\n/);
  const editor = await AesStream.open(path("log"), { key, flags: "r+" });
  await editor.write(Buffer.from("ONE"));
  await editor.close();
  expect(await follower.done).toMatchObject({ status: 5, stdout: "ne\ntwo\nthree\n" });
});

onPosix.it("--follow-name goes on with the next file of that name", async () => {
  write("log", await encrypt("one\n", { key }));
  const follower = begin("decrypt log --follow-name -k k");
  await follower.prints(/one\n/);
  renameSync(path("log"), path("log.1"));
  await run("encrypt - -o log --append -k k", { input: "two\n" });
  await follower.prints(/two\n/);
  follower.child.kill();
  expect(await follower.done).toMatchObject({
    stdout: "one\ntwo\n",
    stderr: expect.stringMatching(/rotated/),
  });
});

onPosix.it("--follow-name goes on with the file that a link is pointed at", async () => {
  write("1", await encrypt("one\n", { key }));
  write("2", await encrypt("three\n", { key }));
  symlinkSync("1", path("log"));
  const follower = begin("decrypt log --follow-name -k k");
  await follower.prints(/one\n/);
  follower.child.kill("SIGSTOP");
  await run("encrypt - -o log --append -k k", { input: "two\n" });
  symlinkSync("2", path("next"));
  renameSync(path("next"), path("log"));
  follower.child.kill("SIGCONT");
  await follower.prints(/three\n/);
  follower.child.kill();
  expect((await follower.done).stdout).toBe("one\ntwo\nthree\n");
});

onPosix.it.each([
  ["moved", () => renameSync(path("log"), path("old"))],
  ["removed", () => rmSync(path("log"))],
  ["emptied", () => truncateSync(path("log"))],
])("--append starts a new file when its own is %s, and says so", async (_, change) => {
  const { child, done } = begin("encrypt - -o log --append -k k", { input: null });
  child.stdin.write("one\n");
  await holds("one\n");
  await until(() => !folder.list().includes("log.seekcrypt-journal"));
  change();
  child.stdin.end("two\n");
  expect(await done).toMatchObject({ status: 0, stderr: expect.stringMatching(/a new file/) });
  expect(await textOf()).toBe("two\n");
});

it("--append fails if what has taken its file's place is not a log", async () => {
  const { child, done } = begin("encrypt - -o log --append -k k", { input: null });
  child.stdin.write("one\n");
  await holds("one\n");
  await until(() => !folder.list().includes("log.seekcrypt-journal"));
  write("log", "plain text");
  child.stdin.end("two\n");
  expect([(await done).status, `${readFileSync(path("log"))}`]).toEqual([4, "plain text"]);
});

it("--follow-name waits for a log that does not exist yet", async () => {
  const follower = begin("decrypt log --follow-name -k k");
  await once(follower.child.stderr, "data");
  await run("encrypt - -o log --append -k k", { input: "one\n" });
  expect(await follower.prints(/one\n/)).toBe("one\n");
});

onPosix.it("--append keeps what came before a signal", async () => {
  const { child, done } = begin("encrypt - -o log --append -k k", { input: null });
  child.stdin.write("one ");
  await holds("one ");
  child.stdin.write("two", () => child.kill("SIGTERM"));
  await done;
  expect(await textOf()).toBe("one two");
});

it.each([
  ["encrypt log -o log --append", /same file/],
  ["encrypt k -o - --append", /adds to a Sealed file/],
  ["encrypt k --append", /-o FILE/],
  ["encrypt - -o k --append", /overwrite the --key-file/],
  ["encrypt k -o log --append --force", /cannot be used with/],
  ["encrypt k -o log --append --chunk-size 2K", /chunk size of 1024/],
  ["decrypt log --follow -o plain", /standard output/],
  ["decrypt . --follow", /one file/],
  ["decrypt old --follow", /version 2/],
])("%s is refused, and changes nothing", async (line, message) => {
  const stored = await encrypt("text", FORMATS.sealed);
  write("log", stored);
  write("old", await encryptAsVersion1("text", FORMATS.sealed));
  expect(await run(`${line} -k k`)).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(message),
  });
  expect(readFileSync(path("log"))).toBeBytes(stored);
  expect(folder.list()).toEqual(["k", "log", "old"]);
});

it("warns where a file is left without a recovery key", async () => {
  write("r", otherKey.toString("hex"));
  const warnsOf = async (line) => {
    const { status, stderr } = await run(`${line} -k k`);
    return [status, /recovery key/.test(stderr)];
  };
  const append = "encrypt r --append --recovery-key-file r -o";
  expect(await warnsOf(`${append} two`)).toEqual([0, false]);
  expect(await warnsOf(`${append} two`)).toEqual([0, false]);
  expect(await warnsOf("convert two -o one --from sealed")).toEqual([0, true]);
  expect(await warnsOf(`${append} one`)).toEqual([0, true]);
  if (process.platform !== "win32") expect(statSync(path("two")).mode & 0o777).toBe(0o600);
});

it("tells of a file that mixes versions, and converts it on request", async () => {
  const before = await encrypt(pattern(3 * KiB), FORMATS.sealed);
  const editor = await AesStream.open(write("a", before), { key, flags: "r+" });
  await editor.write(Buffer.of(9));
  await editor.close();
  write(
    "a",
    Buffer.concat([before.subarray(0, 2 * KiB), readFileSync(path("a")).subarray(2 * KiB)]),
  );
  const says = (pattern) => expect.stringMatching(pattern);
  expect(await run("info a")).toMatchObject({ stdout: says(/Sealed, version 2/) });
  expect(await run("verify a -k k")).toMatchObject({ status: 4, stdout: says(/mixes versions/) });
  expect(await run("decrypt a -o b -k k")).toMatchObject({
    status: 4,
    stderr: says(/mixes versions.*convert --accept-mixed/),
  });
  expect(await run("convert a -o b --from sealed -k k --accept-mixed")).toMatchObject({
    status: 0,
  });
  expect(await readFile(path("b"), { key })).toBeBytes(pattern(3 * KiB));
});
