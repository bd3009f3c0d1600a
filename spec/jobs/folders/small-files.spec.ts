import fs, { chmodSync, mkdirSync, readFileSync, statSync, symlinkSync, utimesSync } from "node:fs";
import threads from "node:worker_threads";
import { decrypt, encryptDirectory } from "../../../dist";
import { FORMATS, key, pattern, range } from "../../support/data";
import { useFolder } from "../../support/files";
import { onPosix } from "../../support/platform";
import { countOutputsMadeHere } from "../../support/workers";

const { path, write, list } = useFolder();
const COUNT = 210;
const contentOf = (i) => pattern(i * 32, i);
const run = (options) =>
  encryptDirectory(path("in"), path("vault"), { key, threads: 2, ...options });
const opened = (name, options) => decrypt(readFileSync(path("vault", name)), { key, ...options });
beforeEach(() => range(COUNT).forEach((i) => write(`in/a/${i}`, contentOf(i))));
afterEach(() => jest.restoreAllMocks());

it.each([
  ["a password", { key: undefined, password: "p", scryptCost: 10, context: "c", chunkSize: 1024 }],
  ["Salmon", FORMATS.salmon],
  ["MyAES", FORMATS.myaes],
])("a worker encrypts many small files, each under its own header: %s", async (_, options) => {
  const madeHere = countOutputsMadeHere();
  const onProgress = jest.fn();
  write("in/large", pattern(300_000));
  expect(await run({ ...options, onProgress })).toEqual({
    done: COUNT + 1,
    existing: 0,
    problems: [],
  });
  expect(madeHere()).toBe(1);
  for (const i of [0, 1, 32, 64, COUNT - 1]) {
    expect(await opened(`a/${i}.enc`, options)).toBeBytes(contentOf(i));
  }
  const starts = list("vault/a").map((name) =>
    readFileSync(path("vault/a", name), "hex").slice(0, 512),
  );
  expect([starts.length, new Set(starts).size]).toEqual([COUNT, COUNT]);
  const progress = onProgress.mock.calls.map(([done]) => done);
  expect(progress).toEqual(progress.toSorted((a, b) => a - b));
  expect(onProgress).toHaveBeenLastCalledWith(...Array(2).fill(300_000 + 16 * COUNT * (COUNT - 1)));
});

onPosix.it.each([
  [{}, 0o600, false],
  [{ mode: 0o644, update: true }, 0o644, true],
  [{ preserve: true }, 0o750, true],
])("it sets modes and times as any job does: %j", async (options, mode, keepsTime) => {
  chmodSync(path("in/a/7"), 0o4750);
  utimesSync(path("in/a/7"), 1e9, 1e9);
  await run(options);
  const status = statSync(path("vault/a/7.enc"));
  expect([status.mode & 0o7777, status.mtimeMs === 1e12]).toEqual([mode, keepsTime]);
  expect(await run({ update: true })).toMatchObject({ done: keepsTime ? 0 : COUNT, gone: [] });
});

onPosix.it("what it cannot do is done or reported by the ordinary job", async () => {
  const names = [`in/a/${"x".repeat(255)}`, "in/b/7"];
  for (const name of names) write(name, "other");
  mkdirSync(path("vault/a"), { recursive: true });
  symlinkSync("a", path("vault/b"));
  const post = threads.Worker.prototype.postMessage;
  jest.spyOn(threads.Worker.prototype, "postMessage").mockImplementationOnce(function (request) {
    write("in/a/0", "grown since the walk");
    post.call(this, request);
  });
  const { done, problems } = await run({ overwrite: true });
  expect([done, problems.map((each) => each.path)]).toEqual([
    COUNT,
    names.map((name) => path(name)),
  ]);
  expect(await opened("a/0.enc")).toBeBytes("grown since the walk");
  expect(await opened("a/7.enc")).toBeBytes(contentOf(7));
  expect(list("vault/a")).toHaveLength(COUNT);
});

it("the job is whole without a worker that dies", async () => {
  jest.spyOn(threads.Worker.prototype, "postMessage").mockImplementation(function ({ task }) {
    fs.writeFileSync(task.files[0].partial, "unfinished");
    void this.terminate();
  });
  expect(await run()).toEqual({ done: COUNT, existing: 0, problems: [] });
  expect(list("vault/a")).toHaveLength(COUNT);
});

it("the job is whole if a worker dies between its work and its answer", async () => {
  const { emit } = threads.Worker.prototype;
  jest.spyOn(threads.Worker.prototype, "emit").mockImplementation(function (name, ...given) {
    return name === "message" ? void this.terminate() : emit.call(this, name, ...given);
  });
  expect(await run()).toEqual({ done: COUNT, existing: 0, problems: [] });
  expect(list("vault/a")).toHaveLength(COUNT);
});

it("no file appears after an abort", async () => {
  const controller = new AbortController();
  const post = threads.Worker.prototype.postMessage;
  jest.spyOn(threads.Worker.prototype, "postMessage").mockImplementation(function (request) {
    post.call(this, request);
    controller.abort();
  });
  await expect(run({ signal: controller.signal })).rejects.toThrow(/abort/);
  expect(list("vault")).toEqual(["a"]);
});

it("an abort leaves whole files only", async () => {
  const controller = new AbortController();
  const options = { signal: controller.signal, onProgress: () => controller.abort() };
  await expect(run(options)).rejects.toThrow(/abort/);
  const { done, existing } = await run({ skipExisting: true });
  expect([done > 0, existing > 0, list("vault/a").length]).toEqual([true, true, COUNT]);
});
