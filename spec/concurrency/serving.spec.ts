import { once } from "node:events";
import { renameSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { AesStream, encrypt } from "../../lib";
import { serveDirectory } from "../../lib/http";
import * as platform from "../../lib/store/platform";
import * as opening from "../../lib/streams/open";
import { holdFiles } from "../http/hold-files";
import { key, KiB, otherKey, range, seeded, SOAK } from "../support/data";
import { until, useFolder } from "../support/files";
import { ask, begin, useServers } from "../support/http";
import { noiseSource } from "./noise";
import { onPosix } from "../support/platform";

jest.setTimeout(120_000 * SOAK);

const folder = useFolder();
const listen = useServers();
const SIZE = 700 * KiB;
const REQUESTS_FOR_EACH_STEP = 25;
afterEach(() => jest.restoreAllMocks());

onPosix.it.each([4 * KiB, 64 * KiB])(
  "gives each request one current version, under its own key, with chunks of %d",
  async (chunkSize) => {
    const [draw, noise, path] = [seeded(), noiseSource(), folder.path("a.enc")];
    const versions = [noise(SIZE)];
    folder.write("a.enc", await encrypt(versions[0], { key, chunkSize }));
    jest.spyOn(platform, "isLocal").mockReturnValue(true);
    const opens = jest.spyOn(opening, "openCipherStore");
    const letGo = holdFiles();
    const errors = new Set();
    const url = await listen(
      serveDirectory({
        root: folder.path(),
        key: (req) => (req.headers.stranger ? otherKey : key),
        onError: (error) => errors.add(error.code),
      }),
    );
    let [committed, served, isOver] = [0, 0, false];
    let lastBreakingVersion = 0;

    async function change(round) {
      const [old, appends] = [versions.at(-1), round % 2 === 0];
      const at = appends ? old.length : draw(SIZE);
      const data = noise(appends ? 1 + draw(3 * chunkSize) : old.length - at);
      versions.push(Buffer.concat([old.subarray(0, at), data]));
      if (!appends) lastBreakingVersion = versions.length - 1;
      if (round % 4 === 1) {
        renameSync(folder.write("new", await encrypt(versions.at(-1), { key, chunkSize })), path);
      } else {
        const stream = await AesStream.open(path, { key, flags: "r+" });
        await stream.writeAt(at, data);
        await stream.close();
      }
      committed++;
    }

    async function request() {
      // Few places, so that requests meet in the same chunks, and in the cache.
      const start = draw(6) * 100 * KiB + draw(3) * 1000;
      const end = start + 1 + draw([100, 70 * KiB, SIZE][draw(3)]);
      const asked = { path: "/a", range: `bytes=${start}-${end - 1}` };
      const [oldest, kind] = [committed, draw(10)];
      if (kind === 0) {
        const leaving = begin(url, asked).on("error", () => undefined);
        await once(leaving, ["finish", "response"][draw(2)]).catch(() => undefined);
        return void leaving.destroy();
      }
      const answer = await ask(url, kind === 1 ? { ...asked, stranger: 1 } : asked).catch(
        () => ({}),
      );
      const possible = versions.slice(oldest);
      // Only a change that overlaps a request may fail it, and an append may not.
      if (lastBreakingVersion > oldest && [500, undefined].includes(answer.status)) return;
      expect(answer.status).toBe(kind === 1 ? 403 : 206);
      if (kind === 1) return;
      expect(possible.some((each) => each.subarray(start, end).equals(answer.body))).toBe(true);
      served++;
    }

    async function serveSome() {
      // Long enough for the file to come to rest, and be kept open.
      await sleep(100);
      const enough = served + REQUESTS_FOR_EACH_STEP;
      await until(() => isOver || served >= enough);
    }

    async function changeNowAndThen() {
      for (let round = 0; round < 4 * SOAK && !isOver; round++) {
        await serveSome();
        await change(round);
        await serveSome();
        letGo();
      }
    }

    const client = async () => {
      while (!isOver) await request();
    };
    const tasks = [changeNowAndThen(), ...range(8).map(client)];
    await Promise.all(tasks.map((task) => task.finally(() => (isOver = true))));
    await until(() => (letGo(), folder.openFiles().length === 0));
    const opensByOwner = opens.mock.calls.filter(([, options]) => options.key === key).length;
    expect(opensByOwner).toBeLessThan(served);
    errors.delete("ERR_SOURCE_CHANGED");
    expect([...errors]).toEqual(["ERR_WRONG_KEY"]);
  },
);
