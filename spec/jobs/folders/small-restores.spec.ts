import fs, { chmodSync, existsSync, readFileSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import { decryptDirectory, encryptDirectory, serviceKey } from "../../../dist";
import { AesStream, encrypt } from "../../../lib";
import { DiskFile } from "../../../lib/store/disk";
import { succeed } from "../../support/command";
import { key, otherKey, pattern, range, ROOT } from "../../support/data";
import { useFolder } from "../../support/files";
import { hmac } from "../../support/keys";
import { onPosix, systemError } from "../../support/platform";
import { encryptAsVersion1 } from "../../support/sealed-1";
import { countOutputsMadeHere } from "../../support/workers";

const { path, write, list } = useFolder();
const COUNT = 210;
const chunkSize = 1024;
const contentOf = (i) => pattern(i * 32, i);
const restore = (options, target = "out") =>
  decryptDirectory(path("vault"), path(target), { key, threads: 2, ...options });
const contentsOf = (name) =>
  list(name).map((each) => [each, readFileSync(path(name, each), "hex")]);

beforeEach(async () => {
  for (const i of range(COUNT))
    write(`vault/${i}.enc`, await encrypt(contentOf(i), { key, chunkSize }));
});
afterEach(() => jest.restoreAllMocks());

/** Restores the folder with a worker and without, and expects one result. */
async function restoreBothWays() {
  const madeHere = countOutputsMadeHere();
  const report = await restore();
  const leftByWorker = madeHere();
  expect(report).toEqual(await restore({ threads: 1 }, "alone"));
  expect(contentsOf("out")).toEqual(contentsOf("alone"));
  return { ...report, leftByWorker };
}

it("a worker decrypts many small files, and leaves large ones and version 1", async () => {
  write("vault/large.enc", await encrypt(pattern(300_000), { key }));
  write("vault/old.enc", await encryptAsVersion1("old", { key }));
  expect(await restoreBothWays()).toMatchObject({ done: COUNT + 2, problems: [], leftByWorker: 2 });
  for (const i of range(COUNT)) expect(readFileSync(path(`out/${i}`))).toBeBytes(contentOf(i));
});

it("no byte of a damaged, cut, mixed or foreign file is written", async () => {
  const stored = readFileSync(path("vault/96.enc"));
  const flipped = (at) => stored.map((byte, i) => (i === at ? byte ^ 1 : byte));
  const editor = await AesStream.open(path("vault/96.enc"), { key, flags: "r+" });
  await editor.writeAt(0, Buffer.from("edited"));
  await editor.close();
  const edited = readFileSync(path("vault/96.enc"));
  const bad = {
    header: [flipped(230), "ERR_WRONG_CONTEXT"],
    chunk: [flipped(300), "ERR_CORRUPT"],
    end: [flipped(stored.length - 1), "ERR_TRUNCATED"],
    "last chunk missing": [stored.subarray(0, -48), "ERR_TRUNCATED"],
    "only a header": [stored.subarray(0, 256), "ERR_TRUNCATED"],
    mixed: [Buffer.concat([stored.subarray(0, -48), edited.subarray(-48)]), "ERR_CORRUPT"],
    foreign: [await encrypt("text", { key: otherKey }), "ERR_WRONG_KEY"],
  };
  for (const [name, [bytes]] of Object.entries(bad)) write(`vault/${name}.enc`, bytes);
  const { done, problems } = await restoreBothWays();
  expect(Object.fromEntries(problems.map((each) => [each.path, each.error.code]))).toEqual(
    Object.fromEntries(
      Object.entries(bad).map(([name, [, code]]) => [path(`vault/${name}.enc`), code]),
    ),
  );
  expect([done, list("out").length]).toEqual([COUNT, COUNT]);
});

it("a file that a crash left at any write of an edit gives one commit or an error without its journal", async () => {
  const edits = [
    (file) => file.writeAt(1500, Buffer.from("overwritten")),
    (file) => file.writeAt(5000, pattern(10)),
    (file) => file.writeAt(5000, pattern(3192)),
    (file) => file.setLength(2048),
    (file) => file.setLength(0),
  ];
  const [file, journal] = [path("edited"), path("edited.seekcrypt-journal")];
  const crashes = [];
  for (const name of ["write", "writeParts", "truncate"]) {
    const call = DiskFile.prototype[name];
    jest.spyOn(DiskFile.prototype, name).mockImplementation(async function (...given) {
      await call.apply(this, given);
      if (!existsSync(journal)) return;
      crashes.push([readFileSync(file), readFileSync(journal)]);
    });
  }
  for (const edit of edits) {
    write("edited", await encrypt(pattern(5000), { key, chunkSize }));
    const editor = await AesStream.open(file, { key, flags: "r+" });
    await edit(editor);
    await editor.close();
  }
  for (const [i, [stored, itsJournal]] of crashes.entries()) {
    write(`vault/crash${i}.enc`, stored);
    write(`whole/crash${i}.enc`, stored);
    write(`whole/crash${i}.enc.seekcrypt-journal`, itsJournal);
  }
  await decryptDirectory(path("whole"), path("committed"), { key });
  await restoreBothWays();
  const restored = contentsOf("out").filter(([name]) => name.startsWith("crash"));
  expect(contentsOf("committed")).toEqual(expect.arrayContaining(restored));
  expect([restored.length > 0, restored.length < crashes.length]).toEqual([true, true]);
});

it("a folder that holds a journal is left to the ordinary job", async () => {
  write("vault/moved.enc.seekcrypt-journal", "");
  expect(await restoreBothWays()).toMatchObject({ done: COUNT, leftByWorker: COUNT });
});

/** Calls `change` with the first task, just before a worker gets it. */
function beforeFirstTask(change) {
  const { postMessage } = Worker.prototype;
  jest.spyOn(Worker.prototype, "postMessage").mockImplementationOnce(function (request) {
    change(request.task);
    postMessage.call(this, request);
  });
}

it("an update backdates the output of a file whose edit begins after the listing", async () => {
  beforeFirstTask(() => write("vault/0.enc.seekcrypt-journal", ""));
  await restore({ update: true });
  expect(statSync(path("out/0")).mtimeMs).toBeLessThan(
    statSync(path("vault/0.enc")).mtimeMs - 1000,
  );
});

it("a temporary file that cannot be removed is reported", async () => {
  let stuck;
  // A folder stands in for such a file, since not even root can unlink it.
  beforeFirstTask(({ files }) => fs.mkdirSync((stuck = files[0].partial)));
  const { done, problems } = await restore();
  expect([done, problems.map((each) => each.path)]).toEqual([COUNT, [stuck]]);
});

it("an output whose temporary name cannot be removed is done, and the name is reported", async () => {
  let stuck;
  beforeFirstTask(({ files }) => (stuck = files[0].partial));
  const { unlinkSync } = fs;
  const unlink = (name) => {
    if (name === stuck) throw systemError("EIO");
    unlinkSync(name);
  };
  jest.spyOn(fs, "unlinkSync").mockImplementation(unlink);
  jest.spyOn(fs.promises, "unlink").mockImplementation(async (name) => unlink(name));
  const { done, problems } = await restore();
  expect([done, problems.map((each) => each.path)]).toEqual([COUNT, [stuck]]);
});

it("a temporary file that could not be made is not reported", async () => {
  beforeFirstTask(() => {
    fs.renameSync(path("out"), path("moved"));
    write("out", "a file in the folder's place");
  });
  const { problems } = await restore();
  expect(problems.map((each) => each.path)).toEqual(
    list("vault").map((name) => path("vault", name)),
  );
});

it("a file beside a journal is left to the ordinary job after a deletion too", async () => {
  write("vault/moved.enc.seekcrypt-journal", "");
  for (const i of range(COUNT)) fs.mkdirSync(path(`out/${i}`), { recursive: true });
  const madeHere = countOutputsMadeHere();
  expect(await restore({ update: true, delete: true })).toMatchObject({ done: COUNT });
  expect(madeHere()).toBe(COUNT);
});

onPosix.it.each([
  [{}, 0o600, false],
  [{ mode: 0o644, update: true }, 0o644, true],
  [{ preserve: true }, 0o750, true],
])("it sets modes and times as any job does: %j", async (options, mode, keepsTimes) => {
  chmodSync(path("vault/7.enc"), 0o4750);
  utimesSync(path("vault/7.enc"), 5e8, 1e9);
  await restore(options);
  const status = statSync(path("out/7"));
  expect([status.mode & 0o7777, status.mtimeMs === 1e12, status.atimeMs === 5e11]).toEqual([
    mode,
    keepsTimes,
    keepsTimes,
  ]);
});

it("a sparse restore is left to the ordinary job", async () => {
  const madeHere = countOutputsMadeHere();
  await restore({ sparse: true });
  expect(madeHere()).toBe(COUNT);
});

it("a key service is asked once for each file, even if the file does not open", async () => {
  const mac = jest.fn(async (message) => hmac(key, message));
  const service = serviceKey({ id: "service", mac });
  await encryptDirectory(path("vault"), path("by-service"), { key: service });
  mac.mockClear().mockImplementation(async (message) => hmac(otherKey, message));
  const options = { key: serviceKey({ id: "service", mac }), threads: 2 };
  const { problems } = await decryptDirectory(path("by-service"), path("out"), options);
  expect([problems.length, mac.mock.calls.length]).toEqual([COUNT, COUNT]);
});

it("a process that exits leaves no temporary file", async () => {
  // The worker gets its tasks only after the exit has removed the partial files. A listener then
  // delays the exit, so that the worker has time to write.
  const program = `
    const { Worker } = require("node:worker_threads");
    const { decryptDirectory } = require(${JSON.stringify(join(ROOT, "dist"))});
    const { postMessage } = Worker.prototype;
    Worker.prototype.postMessage = function (request) {
      process.on("exit", () => {
        postMessage.call(this, request);
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500);
      });
      this.once("online", () => process.exit());
    };
    decryptDirectory("vault", "out", { key: Buffer.from("${key.toString("hex")}", "hex"), threads: 2 });`;
  await succeed(process.execPath, ["-e", program], { cwd: path() });
  expect(list("out")).toEqual([]);
});
