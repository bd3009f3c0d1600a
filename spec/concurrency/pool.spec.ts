import { once } from "node:events";
import { readFileSync, renameSync, rmSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import {
  AesStream,
  decryptDirectory,
  decryptFile,
  encrypt,
  encryptDirectory,
  encryptFile,
} from "../../dist";
import { serveDirectory } from "../../dist/http";
import { key, KiB, MiB, otherKey, pattern, range, seeded, SOAK } from "../support/data";
import { until, useFolder } from "../support/files";
import { ask, begin, useServers } from "../support/http";
import { onPosix } from "../support/platform";
import { useWorkers } from "../support/workers";
import { noiseSource } from "./noise";

// This runs the compiled package, since a worker cannot load TypeScript.

jest.setTimeout(120_000 * SOAK);

const folder = useFolder();
const listen = useServers();
const pool = useWorkers();
const SIZE = 2 * MiB + 77;
const OPTIONS = { key, threads: 2 };

onPosix.it("ranges, large files and small files share the pool while its workers die", async () => {
  const [draw, noise, path] = [seeded(), noiseSource(), folder.path("root/a.enc")];
  const versions = [noise(SIZE)];
  folder.write("root/a.enc", await encrypt(versions[0], { key }));
  const large = pattern(65 * MiB + 3);
  folder.write("large", large);
  for (const i of range(210)) folder.write(`small/${i}`, pattern(i * 50, i));
  const errors = new Set();
  const url = await listen(
    serveDirectory({
      root: folder.path("root"),
      threads: 3,
      key: (req) => (req.headers.stranger ? otherKey : key),
      onError: (error) => errors.add(error.code),
    }),
  );
  let [committed, lastBreakingVersion, isOver] = [0, 0, false];

  async function change(round) {
    const [old, appends] = [versions.at(-1), round % 3 === 0];
    const at = appends ? old.length : draw(SIZE);
    const data = noise(appends ? 1 + draw(200 * KiB) : old.length - at);
    versions.push(Buffer.concat([old.subarray(0, at), data]));
    if (!appends) lastBreakingVersion = versions.length - 1;
    if (round % 3 === 1) {
      renameSync(folder.write("new", await encrypt(versions.at(-1), { key })), path);
    } else {
      const stream = await AesStream.open(path, { key, flags: "r+" });
      await stream.writeAt(at, data);
      await stream.close();
    }
    committed++;
  }

  async function request() {
    const start = draw(2) * draw(SIZE);
    const end = start + 1 + draw([100 * KiB, 2 * SIZE][draw(2)]);
    const asked = { path: "/a", range: `bytes=${start}-${end - 1}` };
    const [oldest, kind] = [committed, draw(10)];
    if (kind === 0) {
      const leaving = begin(url, asked).on("error", () => undefined);
      await once(leaving, ["finish", "response"][draw(2)]).catch(() => undefined);
      return void leaving.destroy();
    }
    const answer = await ask(url, kind === 1 ? { ...asked, stranger: 1 } : asked).catch(() => ({}));
    // Only an edit that overlaps a request may fail it. An append or a worker's death may not.
    if (lastBreakingVersion > oldest && [500, undefined].includes(answer.status)) return;
    expect(answer.status).toBe(kind === 1 ? 403 : 206);
    const isAnswer = (version) => version.subarray(start, end).equals(answer.body);
    if (kind !== 1) expect(versions.slice(oldest).some(isAnswer)).toBe(true);
  }

  async function largeFile() {
    await encryptFile(folder.path("large"), folder.path("large.enc"), OPTIONS);
    await decryptFile(folder.path("large.enc"), folder.path("back"), OPTIONS);
    expect(readFileSync(folder.path("back"))).toBeBytes(large);
    for (const name of ["large.enc", "back"]) rmSync(folder.path(name));
  }

  async function smallFiles() {
    const report = await encryptDirectory(folder.path("small"), folder.path("vault"), OPTIONS);
    expect([report.done, report.problems, folder.list("vault").length]).toEqual([210, [], 210]);
    const back = await decryptDirectory(folder.path("vault"), folder.path("restored"), OPTIONS);
    expect([back.done, back.problems, folder.list("restored").length]).toEqual([210, [], 210]);
    for (const i of range(210)) {
      expect(readFileSync(folder.path(`restored/${i}`))).toBeBytes(pattern(i * 50, i));
    }
    for (const name of ["vault", "restored"]) rmSync(folder.path(name), { recursive: true });
  }

  async function rounds() {
    // No worker dies in the first round, so that each kind of task is sure to be done by one.
    await Promise.all([largeFile(), smallFiles()]);
    await until(() => pool.results.includes("range"));
    pool.onPost = (worker, { kind }) => {
      if (draw(kind === "range" ? 300 : 8) === 0) setTimeout(() => worker.terminate(), draw(30));
    };
    for (let round = 0; round < SOAK && !isOver; round++) {
      await Promise.all([largeFile(), smallFiles()]);
    }
  }

  async function changes() {
    for (let round = 0; !isOver; round++) {
      await sleep(300 + draw(500));
      await change(round);
    }
  }

  const client = async () => {
    while (!isOver) await request();
  };
  const tasks = [rounds(), changes(), ...range(12).map(client)];
  await Promise.all(tasks.map((task) => task.finally(() => (isOver = true))));
  await until(() => folder.openFiles().length === 0);
  expect(new Set(pool.results)).toEqual(new Set(["range", "batches", "smallFiles"]));
  errors.delete("ERR_SOURCE_CHANGED");
  expect([...errors]).toEqual(["ERR_WRONG_KEY"]);
});
