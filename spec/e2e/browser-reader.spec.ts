import { truncateSync } from "node:fs";
import express from "express";
import { figuresOf } from "../../bench/contenders/chromium.cjs";
import { encrypt, encryptFile } from "../../lib";
import { bundled, launchChromium } from "../support/browser";
import { key, KiB, MiB, pattern } from "../support/data";
import { useFolder } from "../support/files";
import { useServers } from "../support/http";
import {
  frozenFiles,
  misses,
  mixedFile,
  outcomeOf,
  tamperings,
  VERSIONS,
} from "../support/web-cases";

/* global document, window, web, KEY */

const { path, write } = useFolder();
const listen = useServers();
const KEY_SCRIPT = `globalThis.KEY = Uint8Array.of(${[...key]});`;
/** Answers /plain/NAME?TYPE from the file NAME. */
const WORKER = `import { openSealed, sealedResponse } from "seekcrypt/web";
${KEY_SCRIPT}
self.onactivate = (event) => event.waitUntil(clients.claim());
self.onfetch = (event) => {
  const [, name, contentType] = /plain(.*)\\?(.*)/.exec(event.request.url) ?? [];
  const answer = (file) => sealedResponse(event.request, file, { contentType });
  if (name) event.respondWith(openSealed(name, { key: KEY }).then(answer));
};`;
let browser, page, url;

beforeAll(async () => (browser = await launchChromium()));
afterAll(() => browser?.close());

beforeEach(async () => {
  write("web.js", bundled('export * from "seekcrypt/web";', { globalName: "web" }) + KEY_SCRIPT);
  write("worker.js", bundled(WORKER));
  write("index.html", '<script src="web.js"></script><input type="file">');
  url = await listen(express().use(express.static(path(), { setHeaders: noStore })));
  page = await browser.newPage();
  await page.goto(url);
});
afterEach(() => page.close());

const noStore = (res) => res.setHeader("cache-control", "no-store");

async function startWorker() {
  const { serviceWorker } = navigator;
  const isClaimed = new Promise((resolve) => (serviceWorker.oncontrollerchange = resolve));
  await Promise.all([serviceWorker.register("worker.js"), isClaimed]);
}

/** Where the page fails to read each of these files. */
async function outcomesInPage(files, options) {
  write("files", Buffer.concat(files));
  await page.addScriptTag({ content: `${outcomeOf}` });
  return page.evaluate(
    async ({ lengths, key, context }) => {
      const all = new Uint8Array(await (await fetch("files")).arrayBuffer());
      const secret = { key: Uint8Array.from(key), context };
      let at = 0;
      const each = (length) =>
        window.outcomeOf(web.openSealed, all.subarray(at, (at += length)), secret);
      return Promise.all(lengths.map(each));
    },
    { lengths: files.map(({ length }) => length), key: [...options.key], context: options.context },
  );
}

it.each(frozenFiles)("reads the frozen $name", async ({ stored, options, sha256 }) => {
  write("frozen", stored);
  const hash = await page.evaluate(
    async ([key, context]) => {
      const file = await web.openSealed("frozen", { key: Uint8Array.from(key), context });
      return [...new Uint8Array(await crypto.subtle.digest("SHA-256", await file.readAt(0, 1e9)))];
    },
    [[...options.key], options.context],
  );
  expect(Buffer.from(hash).toString("hex")).toBe(sha256);
});

it.each(Object.keys(VERSIONS))("catches all tampering with %s", async (name) => {
  const { stored, options } = VERSIONS[name];
  const cases = tamperings(stored);
  expect(
    misses(
      cases,
      await outcomesInPage(
        cases.map(({ bytes }) => bytes),
        options,
      ),
    ),
  ).toEqual([]);
});

it("notices a file that mixes versions", async () => {
  const { edited, mixed } = await mixedFile(5000);
  expect(await outcomesInPage([edited, mixed], { key })).toEqual(["none", "read ERR_CORRUPT"]);
});

it("reads a File that the user picked, until it changes", async () => {
  await page.setInputFiles("input", write("picked", await encrypt(pattern(200 * KiB), { key })));
  const file = await page.evaluateHandle(() =>
    web.openSealed(document.querySelector("input").files[0], { key: KEY }),
  );
  const byteAt = (position) =>
    file.evaluate(
      (each, at) =>
        each.readAt(at, 1).then(
          ([byte]) => byte,
          ({ code }) => code,
        ),
      position,
    );
  expect(await byteAt(7)).toBe(7);
  write("picked", "shorter");
  expect(await byteAt(100 * KiB)).toBe("ERR_SOURCE_CHANGED");
});

it("reads from another origin, and says what its CORS or its redirect lacks", async () => {
  write("a", await encrypt(pattern(200 * KiB), { key }));
  const allowed = { "access-control-allow-origin": url };
  const exposed = { ...allowed, "access-control-expose-headers": "Content-Range, ETag" };
  const other = await listen(
    express()
      .get("/closed", (_req, res) => res.sendFile(path("a")))
      .get("/hidden", (_req, res) => res.set(allowed).sendFile(path("a")))
      .get("/open", (_req, res) => res.set(exposed).sendFile(path("a")))
      .options("/moved", (_req, res) =>
        res.set({ ...allowed, "access-control-allow-headers": "*" }).end(),
      )
      .get("/moved", (_req, res) => res.set(allowed).redirect("/open")),
  );
  const read = (name, headers) =>
    page.evaluate(
      ([address, headers]) =>
        web
          .openSealed(address, { key: KEY, headers, retries: 0 })
          .then((file) => file.readAt(7, 1))
          .then(String, ({ message }) => message),
      [`${other}/${name}`, headers],
    );
  expect([await read("open"), await read("moved")]).toEqual(["7", "7"]);
  expect(await read("closed")).toMatch(/CORS/);
  expect(await read("hidden")).toMatch(/Access-Control-Expose-Headers/);
  expect(await read("moved", { "x-token": "t" })).toMatch(/would pass the headers on/);
});

it("stays with the mirror that a redirect led to, and moves on when that fails", async () => {
  write("a", await encrypt(pattern(200 * KiB), { key }));
  const cors = { "access-control-allow-origin": "*", "access-control-expose-headers": "*" };
  let [redirects, broken] = [0, undefined];
  const other = await listen(
    express()
      .get("/film", (_req, res) => res.set(cors).redirect(`/mirror/${++redirects}`))
      .get("/mirror/:n", ({ params: { n } }, res) => {
        res.set({ ...cors, etag: `"${n}"`, "cache-control": "no-store" });
        if (n === broken) res.sendStatus(404);
        else res.sendFile(path("a"));
      }),
  );
  await page.evaluate(`web.openSealed("${other}/film", { key: KEY }).then((f) => (self.film = f))`);
  const byteAt = (position) => page.evaluate(`film.readAt(${position}, 1).then(([byte]) => byte)`);
  const redirectsToOpen = redirects;
  expect([await byteAt(7), redirects]).toEqual([7, redirectsToOpen]);
  broken = String(redirects);
  expect([await byteAt(100 * KiB), redirects]).toEqual([
    pattern(1, 100 * KiB)[0],
    redirectsToOpen + 1,
  ]);
});

it("lets no user's file run as a script of the origin", async () => {
  const script = 'document.documentElement.setAttribute("data-ran", "yes")';
  const files = {
    js: script,
    empty: "// Would load as any kind of script.",
    html: `<script>${script}</script>`,
    svg: `<svg xmlns="http://www.w3.org/2000/svg"><script>${script}</script></svg>`,
  };
  for (const [name, text] of Object.entries(files)) write(name, await encrypt(text, { key }));
  await page.evaluate(startWorker);
  const [js, empty] = ["js", "empty"].map((name) => `/plain/${name}?text/javascript`);
  expect(await page.evaluate(async (src) => (await fetch(src)).text(), js)).toBe(script);
  await expect(page.addScriptTag({ url: js })).rejects.toThrow();
  await expect(page.evaluate(`import("${empty}")`)).rejects.toThrow(/Failed to fetch/);
  await page.evaluate(
    (src) => new Promise((resolve) => (new Worker(src).onerror = () => resolve())),
    empty,
  );
  for (const address of ["html?text/html", "svg?image/svg+xml"]) {
    await page.goto(`${url}/plain/${address}`);
    expect([
      await page.locator("script").count(),
      await page.locator("[data-ran]").count(),
    ]).toEqual([1, 0]);
  }
});

it("passes 1 GiB through a service worker in flat memory", async () => {
  truncateSync(write("zeros", ""), 1024 * MiB);
  await encryptFile(path("zeros"), path("large"), { key });
  const script = `await (${startWorker})();
    const reader = (await fetch("/plain/large?video/mp4")).body.getReader();
    let count = 0;
    for (const goal of [${256 * MiB}, ${1024 * MiB}]) {
      while (count < goal) count += (await reader.read()).value.length;
      console.log("figure " + count);
    }`;
  write("large.html", `<script type="module">${script}</script>`);
  const [early, late] = await figuresOf(`${url}/large.html`, 2);
  expect(late.value).toBe(1024 * MiB);
  // The peak depends on when Chromium collects its garbage, and can rise by more than half. Keeping
  // the bytes that passed between the two figures would add all of them to it.
  expect(late.memory - early.memory).toBeLessThan((late.value - early.value) * 0.75);
}, 600_000);
