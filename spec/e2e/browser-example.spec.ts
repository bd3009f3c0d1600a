import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import express from "express";
import { encrypt, exportFileKey, MemoryStream } from "../../lib";
import { browserRecipe, launchChromium } from "../support/browser";
import { start } from "../support/command";
import { flipped, hex, key, ROOT } from "../support/data";
import { makeFilm } from "../support/film";
import { useFolder } from "../support/files";
import { useServers } from "../support/http";
import { recordingProxy } from "../support/recording-proxy";

/* global document */

const { path } = useFolder({ lasting: true });
const listen = useServers();
let browser, page, server;

beforeAll(async () => {
  // Ten minutes are far more than a player fetches ahead.
  await makeFilm(path(), 10);
  browser = await launchChromium();
});
afterAll(() => browser?.close());

beforeEach(async () => (page = await (await browser.newContext()).newPage()));
afterEach(async () => {
  await page.context().close();
  server?.child.kill();
  await server?.done;
});

const playsPast = (seconds) =>
  page.waitForFunction((time) => document.querySelector("video").currentTime > time, seconds);
const showsNotice = (text) => page.getByRole("alert").filter({ hasText: text }).waitFor();
const seek = (seconds) =>
  page.locator("video").evaluate((video, time) => (video.currentTime = time), seconds);

async function colourAt(seconds) {
  await seek(seconds);
  await playsPast(seconds + 0.2);
  return page.locator("video").evaluate((video) => {
    const canvas = document.createElement("canvas").getContext("2d");
    canvas.drawImage(video, 0, 0);
    const [red, green] = canvas.getImageData(100, 100, 1, 1).data;
    return red > green ? "red" : "green";
  });
}

/** Runs the example behind a proxy, which records each request and counts the bytes of the answers. */
async function startExample(...args) {
  server = start(process.execPath, ["examples/browser/serve.mjs", ...args], { cwd: ROOT });
  const { origin, hash } = new URL(await server.prints(/http:\S+/));
  const site = await server.prints(/(?<= in ).*/);
  const seen = recordingProxy(origin);
  const proxy = await listen(seen.handle);
  return {
    link: `${proxy}/${hash}`,
    fileKey: hex(hash.slice(1)),
    stored: join(site, "video.enc"),
    seen,
  };
}

it("plays, seeks to the end with only a part fetched, and puts the key in no request", async () => {
  const { link, fileKey, stored, seen } = await startExample(path("film.mp4"));
  await page.goto(link);
  expect([await colourAt(0), await colourAt(598)]).toEqual(["red", "green"]);
  await page.waitForFunction(() => document.querySelector("video").ended);
  expect(seen.bytesAnswered).toBeLessThan(statSync(stored).size / 2);
  expect(new Set(seen.requests.map(({ method, url }) => `${method} ${url}`))).toEqual(
    new Set(["/", "/style.css", "/page.js", "/worker.js", "/video.enc"].map((url) => `GET ${url}`)),
  );
  for (const encoding of ["hex", "base64", "base64url"])
    expect(JSON.stringify(seen.requests)).not.toContain(fileKey.toString(encoding).slice(0, 16));
});

it("goes on after the browser has stopped the worker, and after a forced reload", async () => {
  const { link, seen } = await startExample(path("film.mp4"));
  const opens = () => seen.requests.filter(({ headers }) => headers.range === "bytes=0-255").length;
  await page.goto(link);
  await playsPast(0.2);
  const devtools = await page.context().newCDPSession(page);
  await devtools.send("ServiceWorker.enable");
  await devtools.send("ServiceWorker.stopAllWorkers");
  expect(await colourAt(500)).toBe("green");
  expect(opens()).toBe(2);

  await Promise.all([
    page.waitForEvent("load"),
    devtools.send("Page.reload", { ignoreCache: true }),
  ]);
  expect(await colourAt(1)).toBe("red");
});

it("stops at a flipped bit, and says why", async () => {
  const { link, stored } = await startExample(path("film.mp4"));
  const bytes = readFileSync(stored);
  writeFileSync(stored, flipped(bytes, Math.floor(bytes.length * 0.75)));
  await page.goto(link);
  await playsPast(0.2);
  // The player's own error can come first, and must not hide the cause.
  await page.locator("video").dispatchEvent("error");
  await showsNotice(/cannot play/);
  await seek(440);
  await showsNotice(/^ERR_CORRUPT: Chunk \d+/);
  expect(await page.locator("video").evaluate((video) => video.paused)).toBe(true);
});

it("plays its sample, and nothing for a page that has a wrong key or none", async () => {
  const { link } = await startExample();
  await page.goto(link);
  await playsPast(0.2);
  const wrongLink = link.replace(/#.*/, `#${"0".repeat(64)}`);
  await page.goto(wrongLink);
  await showsNotice(/^ERR_WRONG_KEY/);
  await page.goto(link);
  await playsPast(0.2);
  page = await page.context().newPage();
  await page.goto(wrongLink);
  await showsNotice(/^ERR_WRONG_KEY/);
  await page.goto(link.slice(0, -1));
  await showsNotice(/no key/);
});

it("the recipe of docs/browser.md plays one film after another, and none with a wrong key", async () => {
  const { worker, script } = browserRecipe();
  const site = express()
    .get("/", (_req, res) => res.send("<video muted></video>"))
    .get("/worker.js", (_req, res) => res.type("js").send(worker))
    .use(express.static(path()));
  const fileKeys = {};
  for (const name of ["red", "lime"]) {
    const stored = await encrypt(readFileSync(path(`${name}.mp4`)), { key });
    writeFileSync(path(`${name}.enc`), stored);
    fileKeys[name] = await exportFileKey(new MemoryStream(stored), { key });
  }
  await page.goto(await listen(site));
  await page.addScriptTag({ content: script });
  const play = (name, fileKey) =>
    page.evaluate(
      `docs.play(document.querySelector("video"), "/${name}.enc", Uint8Array.of(${[...fileKey]}))`,
    );

  await play("red", fileKeys.red);
  expect(await colourAt(0)).toBe("red");
  await play("lime", fileKeys.lime);
  expect(await colourAt(0)).toBe("green");
  await expect(play("lime", fileKeys.red)).rejects.toThrow(/NotSupportedError/);
});
