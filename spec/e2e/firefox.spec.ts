import { existsSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import express from "express";
import { browserRecipe, launchFirefox } from "../support/browser";
import { start } from "../support/command";
import { hex, MiB, pattern, ROOT } from "../support/data";
import { until, useFolder } from "../support/files";
import { useServers } from "../support/http";

/* global document, window */

// Firefox stops a service worker 30 seconds after its last event. To be quick, these tests run
// that timeout and the page's intervals ten times as fast.
const SPEED = 10;
const IDLE_TIMEOUT = 30_000 / SPEED;

const { path, write } = useFolder({ lasting: true });
const listen = useServers();
// A player ignores what follows the video, and the padding makes a download take many requests.
const film = Buffer.concat([
  readFileSync(join(ROOT, "examples/browser/sample.webm")),
  pattern(8 * MiB),
]);
let browser, page, example, site, hash;

beforeAll(async () => {
  const args = ["examples/browser/serve.mjs", write("film.webm", film)];
  example = start(process.execPath, args, { cwd: ROOT });
  ({ hash } = new URL(await example.prints(/http:\S+/)));
  site = await example.prints(/(?<= in ).*/);
  browser = await launchFirefox(path(), {
    "dom.serviceWorkers.idle_timeout": IDLE_TIMEOUT,
    "dom.serviceWorkers.idle_extended_timeout": IDLE_TIMEOUT,
    "browser.download.folderList": 2,
    "browser.download.dir": path(),
  });
});
afterAll(async () => {
  example?.child.kill();
  await Promise.all([example?.done, browser?.close()]);
});
afterEach(() => page.close());

/** Opens a page of a site whose storage stalls in mid-file for longer than a worker may idle. */
async function open(where, { hasKeepAlive }) {
  const { worker, script } = browserRecipe();
  let stall;
  const origin = await listen(
    express()
      .get("/video.enc", async (req, _res, next) => {
        const position = Number(/\d+/.exec(req.headers.range));
        if (position > 3 * MiB && position < 7 * MiB) await (stall ??= sleep(2.5 * IDLE_TIMEOUT));
        next();
      })
      .get("/recipe", (_req, res) => res.send(`<!doctype html><script>${script}</script>`))
      .get("/worker.js", (_req, res, next) =>
        where === "/recipe" ? res.type("js").send(worker) : next(),
      )
      .use(express.static(site)),
  );
  page = await browser.newPage();
  await page.evaluateOnNewDocument(
    (speed, isOn) => {
      const { setInterval } = window;
      window.setInterval = (task, delay) => isOn && setInterval(task, delay / speed);
    },
    SPEED,
    hasKeepAlive,
  );
  await page.goto(origin + where);
}

describe("the recipe of docs/browser.md", () => {
  const download = () =>
    page.evaluate(`docs
      .download("/video.enc", Uint8Array.of(${[...hex(hash.slice(1))]}))
      .then(({ size }) => size, ({ message }) => message)`);

  it("keeps the worker alive through a slow download", async () => {
    await open("/recipe", { hasKeepAlive: true });
    expect(await download()).toBe(film.length);
  });

  it("reports a download that Firefox has cut short", async () => {
    await open("/recipe", { hasKeepAlive: false });
    expect(await download()).toMatch(/stopped after \d+ of \d+ bytes/);
  });
});

describe("the example", () => {
  // Firefox adds the extension that fits the content.
  const saved = () => path("video.webm");
  const notice = () => page.$eval("[role=alert]", ({ textContent }) => textContent);
  async function playAndSave() {
    await page.waitForFunction(() => document.querySelector("video").currentTime > 0.2);
    await page.click("button");
  }

  it("reports a copy that Firefox has cut short, and does not save it", async () => {
    await open(`/${hash}`, { hasKeepAlive: false });
    await playAndSave();
    await until(async () => existsSync(saved()) || (await notice()));
    expect(await notice()).toMatch(/stopped after \d+ of \d+ bytes/);
    expect(existsSync(saved())).toBe(false);
  });

  it("plays, and keeps the worker alive while it saves a copy", async () => {
    await open(`/${hash}`, { hasKeepAlive: true });
    await playAndSave();
    await until(async () => statSync(saved(), { throwIfNoEntry: false })?.size || (await notice()));
    expect(await notice()).toBe("");
    expect(readFileSync(saved())).toBeBytes(film);
  });
});
