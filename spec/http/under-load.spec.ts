import { once } from "node:events";
import fs, { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import threads from "node:worker_threads";
import { AesStream, encrypt, encryptDirectory } from "../../dist";
import { serveDirectory } from "../../dist/http";
import { localDisk } from "../../lib/store/disk";
import { isOverATickOld } from "../../lib/store/journal/change-detector";
import { succeed } from "../support/command";
import { flipped, FORMATS, key, KiB, MiB, otherKey, pattern, range, ROOT } from "../support/data";
import { settled, until, useFolder } from "../support/files";
import { ask, begin, useServers } from "../support/http";
import { onLinux } from "../support/platform";
import { useWorkers } from "../support/workers";

// These run the compiled package, since a worker cannot load TypeScript.

const folder = useFolder();
const listen = useServers();
const pool = useWorkers();
const film = pattern(4 * MiB + 5);
const STORED_CHUNK = 65_584;

/** Writes a file, and resolves once it is old enough for its stamp to show any change. */
async function put(stored, name = "film") {
  const path = folder.write(`root/${name}.enc`, stored);
  await until(() => isOverATickOld(localDisk.stamp(path), Date.now()));
  return path;
}

const serve = (options) =>
  listen(serveDirectory({ root: folder.path("root"), key, threads: 2, ...options }));

/** Runs `request` from many clients at once, again and again, until `isEnough` holds. */
async function load(request, isEnough) {
  const deadline = Date.now() + 60_000;
  let [sent, hasFailed] = [0, false];
  async function client() {
    while (!hasFailed && !isEnough(sent)) {
      if (Date.now() > deadline) throw new Error("The load did not have its effect.");
      await request(sent++);
    }
  }
  const run = () => client().catch((error) => ((hasFailed = true), Promise.reject(error)));
  await Promise.all(range(16).map(run));
}

async function expectRange(url, i, headers = {}, plaintext = film) {
  const start = (i * 123_457) % (3 * MiB);
  const end = i % 4 === 0 ? plaintext.length : start + 600 * KiB;
  const asked = { path: "/film", range: `bytes=${start}-${end - 1}`, ...headers };
  const { status, body } = await ask(url, asked);
  expect(status).toBe(206);
  expect(body).toBeBytes(plaintext.subarray(start, end));
}

/** Returns a test of whether workers have decrypted some more ranges since this call. */
function workersHelped(count = 20) {
  const enough = pool.results.length + count;
  return () => pool.results.length >= enough;
}

const loadWithRanges = (url, isEnough = workersHelped()) =>
  load((i) => expectRange(url, i), isEnough);

it.each(Object.keys(FORMATS))("a busy server decrypts %s on a worker too", async (name) => {
  await put(await encrypt(film, FORMATS[name]));
  await loadWithRanges(await serve(FORMATS[name]));
  expect(pool.started).toHaveLength(1);
});

describe("with a Sealed file", () => {
  let path, stored;
  beforeEach(async () => (path = await put((stored = await encrypt(film, { key })))));

  it("threads limits the workers, and is checked", async () => {
    await loadWithRanges(await serve({ threads: 1 }), (sent) => sent > 200);
    expect(pool.started).toHaveLength(0);
    await loadWithRanges(await serve({ threads: 3 }));
    expect(pool.started).toHaveLength(2);
    const used = new Set();
    pool.onPost = (worker) => used.add(worker);
    await loadWithRanges(await serve({ threads: 2 }));
    expect(used.size).toBe(1);
    expect(() => serve({ threads: 0 })).toThrow(/threads/);
  });

  it("a lone client neither starts a worker nor waits for one", async () => {
    const url = await serve();
    for (const i of range(30)) await expectRange(url, 4 * i);
    expect(pool.started).toHaveLength(0);
    await loadWithRanges(url);
    pool.onPost = jest.fn();
    for (const i of range(10)) await expectRange(url, i);
    expect(pool.onPost).not.toHaveBeenCalled();
  });

  it("the server shares its worker with a folder job", async () => {
    const url = await serve();
    await loadWithRanges(url);
    for (const i of range(210)) folder.write(`in/${i}`, "small");
    let report;
    const job = encryptDirectory(folder.path("in"), folder.path("out"), { key, threads: 2 });
    await Promise.all([job.then((found) => (report = found)), loadWithRanges(url, () => report)]);
    expect([report.done, pool.started.length]).toEqual([210, 1]);
    expect(new Set(pool.results)).toEqual(new Set(["range", "smallFiles"]));
  });

  it("a worker that dies loses no request, and is replaced", async () => {
    const onError = jest.fn();
    const url = await serve({ onError });
    await loadWithRanges(url);
    pool.onPost = (worker) => worker === pool.started[0] && void worker.terminate();
    await loadWithRanges(url, () => pool.started.length === 2);
    await loadWithRanges(url);
    expect(onError).not.toHaveBeenCalled();
  });

  it("everything works where no worker can start, and tries are few", async () => {
    jest.spyOn(process, "emitWarning").mockImplementation();
    threads.Worker.mockImplementation(() => {
      throw new Error("no threads here");
    });
    const [url, began] = [await serve(), Date.now()];
    await loadWithRanges(url, (sent) => sent > 200 && threads.Worker.mock.calls.length > 0);
    expect(threads.Worker.mock.calls.length).toBeLessThan(2 + (Date.now() - began) / 500);
  });

  it("each request is opened with its own key", async () => {
    const other = pattern(film.length, 99);
    await put(await encrypt(other, { key: otherKey }), "other");
    const url = await serve({ key: (req) => (req.headers.other ? otherKey : key) });
    const refused = async (asked) => expect((await ask(url, asked)).status).toBe(403);
    const requests = [
      (i) => expectRange(url, i),
      (i) => expectRange(url, i, { path: "/other", other: 1 }, other),
      () => refused({ path: "/film", other: 1 }),
      () => refused({ path: "/other" }),
      (i) => expectRange(url, i),
    ];
    await load((i) => requests[i % requests.length](i), workersHelped(100));
  });

  it("damage is reported with its place, and its chunk is never sent", async () => {
    await put(flipped(stored, 256 + 2 * STORED_CHUNK + 100), "damaged");
    const onError = jest.fn();
    const url = await serve({ onError });
    await loadWithRanges(url);
    let posts = 0;
    pool.onPost = () => posts++;
    const request = async () => expect((await ask(url, { path: "/damaged" })).status).toBe(500);
    await load(request, () => posts > 10);
    for (const [error] of onError.mock.calls) {
      expect(error).toMatchObject({ name: "IntegrityError", code: "ERR_CORRUPT", chunk: 2 });
    }
  });

  it("a whole download that mixes versions is broken off", async () => {
    const writer = await AesStream.open(path, { key, flags: "r+" });
    await writer.writeAt(MiB, film.subarray(MiB, MiB + 1));
    await writer.close();
    const edited = readFileSync(path);
    await put(edited);
    await put(Buffer.concat([stored.subarray(0, 2 * MiB), edited.subarray(2 * MiB)]), "mixed");
    const errors = new Set();
    const url = await serve({ onError: ({ message }) => errors.add(message) });
    await load(async (i) => {
      if (i % 2) expect((await ask(url, { path: "/film" })).body).toBeBytes(film);
      else await expect(ask(url, { path: "/mixed" })).rejects.toThrow(/aborted|hang up/);
    }, workersHelped(100));
    expect([...errors]).toEqual([expect.stringMatching(/version/)]);
  });

  it("an edit that begins under a worker, and is not committed, is never sent", async () => {
    // The edit is longer than what a writer holds back, so its chunks reach the file.
    const long = pattern(8 * MiB);
    await put(await encrypt(long, { key }));
    const before = readFileSync(path);
    const writer = await AesStream.open(path, { key, flags: "r+" });
    await writer.writeAt(0, Buffer.alloc(7 * MiB, 0xee));
    const midEdit = [`${path}.seekcrypt-journal`, path].map((name) => [name, readFileSync(name)]);
    await writer.abort();
    await put(before);

    const url = await serve();
    const request = (i) => expectRange(url, 4 * i + 1, {}, long);
    await load(request, workersHelped());
    pool.onPost = () => {
      for (const [name, bytes] of midEdit.splice(0)) {
        writeFileSync(name, bytes, { flag: name === path ? "r+" : "w" });
      }
    };
    await load(request, () => midEdit.length === 0);
  });

  it("a slow disk makes the server stop reading with blocking calls", async () => {
    const url = await serve({ threads: 1 });
    const { readSync } = fs;
    let slowReads = 0;
    jest.spyOn(fs, "readSync").mockImplementation((...given) => {
      if (given[3] < STORED_CHUNK) return readSync(...given);
      slowReads++;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500);
      return readSync(...given);
    });
    const began = Date.now();
    await expectRange(url, 0);
    expect(slowReads).toBeGreaterThan(0);
    expect(slowReads).toBeLessThanOrEqual(1 + (Date.now() - began) / 2500);
  });

  onLinux.it("slow clients stop the reading, and their files close when they leave", async () => {
    await put(await encrypt(Buffer.alloc(48 * MiB), { key }), "long");
    const responses = [];
    const handler = serveDirectory({ root: folder.path("root"), key, threads: 2 });
    const url = await listen((req, res) => (responses.push(res), handler(req, res)));
    await loadWithRanges(url);
    responses.length = 0;
    let furthest = 0;
    pool.onPost = (_, { task }) => (furthest = Math.max(furthest, task.end));
    const clients = range(16).map(() => begin(url, { path: "/long" }));
    await Promise.all(clients.map((client) => once(client, "response")));
    await settled(() => responses.reduce((sum, { socket }) => sum + socket.bytesWritten, 0));
    // The kernel's buffers take a few megabytes, and the server holds two pieces beyond those.
    expect(furthest).toBeGreaterThan(0);
    for (const { socket, writableLength } of responses) {
      expect(writableLength).toBeLessThan(260 * KiB);
      expect(socket.bytesWritten).toBeLessThan(24 * MiB);
    }
    expect(furthest).toBeLessThanOrEqual(
      Math.max(...responses.map(({ socket }) => socket.bytesWritten)) + 256 * KiB,
    );
    for (const client of clients) client.on("error", () => undefined).destroy();
    await until(() => folder.openFiles().length === 0);
  });

  it.each([
    ["an idle worker does not keep the process alive", [], "still running\n"],
    ["an idle worker ends", ["linger"], "ended\n"],
  ])("%s", async (_, flags, printed) => {
    const script = join(ROOT, "spec/http/busy-server.js");
    const args = [script, folder.path("root"), key.toString("hex"), ...flags];
    expect((await succeed(process.execPath, args)).stdout).toBe(printed);
  });
});
