import { readFileSync } from "node:fs";
import threads from "node:worker_threads";
import { convertFile, decrypt, decryptFile, encrypt, encryptFile, verifyFile } from "../../../dist";
import { codeOf, flipped, hashKey, key, MiB, nonce, pattern } from "../../support/data";
import { useFolder } from "../../support/files";

// These run the compiled package, since a worker cannot load TypeScript.

const folder = useFolder();
const { path, write } = folder;
const plaintext = pattern(70 * MiB + 5);
const { Worker } = threads;
let started;

function replaceWorker(make) {
  jest.spyOn(threads, "Worker").mockImplementation((...given) => {
    started.push(make(...given));
    return started.at(-1);
  });
}

beforeEach(() => {
  started = [];
  replaceWorker((...given) => new Worker(...given));
});

afterEach(async () => {
  jest.restoreAllMocks();
  await Promise.all(started.map((worker) => worker.terminate()));
});

it.each([
  ["salmon", { key, hashKey, nonce, format: "salmon" }],
  ["myaes", { key, nonce, format: "myaes" }],
])("give the bytes of one thread in %s", async (_, options) => {
  await encryptFile(write("plain", plaintext), path("enc"), { ...options, threads: 2 });
  expect(started.length).toBeGreaterThan(0);
  expect(readFileSync(path("enc"))).toBeBytes(await encrypt(plaintext, options));
});

it("serve every whole-file job, and are the same two for all of them", async () => {
  const posts = jest.spyOn(Worker.prototype, "postMessage");
  const options = { key, threads: 2 };
  const jobs = [
    () => encryptFile(write("plain", plaintext), path("enc"), options),
    () => convertFile(path("enc"), path("new"), options),
    () => verifyFile(path("new"), options).then(({ ok }) => expect(ok).toBe(true)),
    () => decryptFile(path("new"), path("back"), options),
  ];
  for (const job of jobs) {
    posts.mockClear();
    await job();
    expect([started.length, new Set(posts.mock.contexts).size]).toEqual([2, 2]);
  }
  expect(readFileSync(path("back"))).toBeBytes(plaintext);
});

it("are not started for a small file, or with threads: 1", async () => {
  await encryptFile(write("small", pattern(4 * MiB)), path("a"), { key, threads: 4 });
  await encryptFile(write("large", plaintext), path("b"), { key, threads: 1 });
  expect(started).toEqual([]);
});

it("drop no check: damage keeps its class and place, and all of it is listed", async () => {
  const places = [300, 700, 1100].map((chunk) => 256 + chunk * 65_584);
  const source = write("enc", flipped(await encrypt(plaintext, { key }), ...places));
  await expect(decryptFile(source, path("back"), { key, threads: 2 })).rejects.toMatchObject({
    name: "IntegrityError",
    chunk: 300,
  });
  const { damaged } = await verifyFile(source, { key, threads: 2 });
  expect(damaged.map(({ start }) => start / 65_536)).toEqual([300, 700, 1100]);
  expect(folder.list()).toEqual(["enc"]);
});

it("are waited for, whatever else they post", async () => {
  const chatter = write("chatter.js", `require("node:worker_threads").parentPort.postMessage({});`);
  replaceWorker((script, options) => new Worker(script, { ...options, execArgv: ["-r", chatter] }));
  const posts = jest.spyOn(Worker.prototype, "postMessage");
  await encryptFile(write("plain", plaintext), path("enc"), { key, threads: 2 });
  // Had the message been taken for a failure, the calling thread would have run the later batches.
  expect(posts.mock.calls.flatMap(([{ task }]) => task.batches)).toHaveLength(140);
  expect(await decrypt(readFileSync(path("enc")), { key })).toBeBytes(plaintext);
});

it.each([1, 5, 12])("lose nothing if one dies once it has been sent task %d", async (fatal) => {
  const post = Worker.prototype.postMessage;
  jest.spyOn(Worker.prototype, "postMessage").mockImplementation(function (request) {
    post.call(this, request);
    if (Worker.prototype.postMessage.mock.calls.length === fatal) void this.terminate();
  });
  await encryptFile(write("plain", plaintext), path("enc"), { key, threads: 2 });
  expect(started.filter(({ threadId }) => threadId === -1)).toHaveLength(1);
  expect(await decrypt(readFileSync(path("enc")), { key })).toBeBytes(plaintext);
});

it("stop on an abort", async () => {
  const controller = new AbortController();
  const onProgress = () => started.length > 0 && controller.abort();
  const job = encryptFile(write("plain", plaintext), path("enc"), {
    key,
    threads: 2,
    signal: controller.signal,
    onProgress,
  });
  await expect(job).rejects.toMatchObject({ name: "AbortError" });
  expect([folder.list(), folder.openFiles()]).toEqual([["plain"], []]);
});

it("are missed aloud, unless Node's permissions forbid them", async () => {
  const emitWarning = jest.spyOn(process, "emitWarning").mockImplementation();
  const source = write("plain", plaintext);
  for (const code of ["ERR_ACCESS_DENIED", "ERR_NOT_IMPLEMENTED"]) {
    replaceWorker(() => {
      throw Object.assign(new Error(code), { code });
    });
    await encryptFile(source, path(code), { key, threads: 2 });
  }
  expect(emitWarning.mock.calls).toEqual([
    [expect.stringContaining("ERR_NOT_IMPLEMENTED"), { code: "SEEKCRYPT_NO_WORKERS" }],
  ]);
});

it.each([
  [
    "cannot be made",
    () => {
      throw new Error("no threads here");
    },
  ],
  ["die as they start", () => new Worker("throw 1", { eval: true })],
])("give way to one thread where they %s", async (_, make) => {
  replaceWorker(make);
  jest.spyOn(process, "emitWarning").mockImplementation();
  expect(
    await codeOf(encryptFile(write("plain", plaintext), path("enc"), { key, threads: 2 })),
  ).toBe("none");
  expect(threads.Worker).toHaveBeenCalled();
  expect(await decrypt(readFileSync(path("enc")), { key })).toBeBytes(plaintext);
});
