import { readFileSync, statSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { decrypt } from "../../lib";
import { BROWSERS, pickFile } from "../support/browser";
import { start } from "../support/command";
import { hex, MiB, pattern, ROOT } from "../support/data";
import { until, useFolder } from "../support/files";
import { makeFilm } from "../support/film";
import { ask, useServers } from "../support/http";
import { recordingProxy } from "../support/recording-proxy";

/* global document */

let server, origin, site;
const { path, write } = useFolder({ lasting: true });
const listen = useServers();

beforeAll(() => makeFilm(path(), 1));
beforeEach(async () => {
  server = start(process.execPath, ["examples/browser/serve.mjs"], { cwd: ROOT });
  ({ origin } = new URL(await server.prints(/http:\S+/)));
  site = await server.prints(/(?<= in ).*/);
});
afterEach(() => (server.child.kill(), server.done));

describe.each(BROWSERS)("in %s", (_name, launch) => {
  let browser, page, proxy;
  afterAll(() => browser?.close());
  const home = useFolder({ lasting: true });
  beforeAll(async () => (browser = await launch(home.path())));
  beforeEach(async () => {
    proxy = recordingProxy(origin);
    page = await browser.newPage();
    await page.goto(await listen(proxy.handle));
  });
  afterEach(() => page.close());

  const property = (selector, name) => page.$eval(selector, (element, key) => element[key], name);
  const notice = () => property("[role=alert]", "textContent");
  const patches = () => proxy.requests.filter(({ method }) => method === "PATCH");
  const showsNotice = (message) => until(async () => message.test(await notice()));

  /** Picks a file, and waits until its second part is stuck on the way to the server. */
  async function uploadUntilStalled(file) {
    proxy.stalls = (request) => request === patches()[1];
    await pickFile(page, file);
    await until(() => patches()[1]?.isStalled);
  }

  async function colourAt(seconds) {
    await until(async () => (await notice()) || (await property("video", "readyState")));
    await page.$eval("video", (video, time) => (video.currentTime = time), seconds);
    await until(
      async () => (await notice()) || (await property("video", "currentTime")) > seconds + 0.2,
    );
    expect(await notice()).toBe("");
    return page.$eval("video", (video) => {
      const canvas = document.createElement("canvas").getContext("2d");
      canvas.drawImage(video, 0, 0);
      const [red, green] = canvas.getImageData(100, 100, 1, 1).data;
      return red > green ? "red" : "green";
    });
  }

  it("shares a video that the link can seek in, and sends no key, name or plaintext", async () => {
    const film = readFileSync(path("film.mp4"));
    await uploadUntilStalled(write("<b>holiday.mp4", film));
    expect(await property("#name", "textContent")).toBe("<b>holiday.mp4");
    expect(await property("progress", "value")).toBeGreaterThan(0);
    expect(await property("progress", "value")).toBeLessThan(1);
    expect(await property("#result", "hidden")).toBe(true);

    // The upload goes on by itself after a broken connection.
    patches()[1].drop();
    await until(async () => (await notice()) || (await property("#link", "href")));
    expect([await notice(), await property("progress", "value")]).toEqual(["", 1]);
    const link = new URL(await property("#link", "textContent"));
    const key = hex(link.hash.slice(1));
    const stored = readFileSync(join(site, "shared", link.searchParams.get("video")));
    expect(await decrypt(stored, { key })).toBeBytes(film);

    await page.close();
    page = await browser.newPage();
    await page.goto(link.href);
    expect([await colourAt(0), await colourAt(52)]).toEqual(["red", "green"]);

    // Every body is exactly a piece of the encrypted file, so no body can carry anything else.
    for (const { headers, body } of proxy.requests) {
      const offset = Number(headers["upload-offset"] ?? 0);
      expect(body).toBeBytes(stored.subarray(offset, offset + body.length));
    }
    const received = Buffer.concat([
      stored,
      ...proxy.requests.map(({ url, headers }) => Buffer.from(url + JSON.stringify(headers))),
    ]);
    const samples = [0.01, 0.5, 0.9].map((at) => film.subarray(at * film.length).subarray(0, 24));
    const leaks = [key.subarray(0, 12), Buffer.from("<b>holiday.m"), ...samples]
      .flatMap((bytes) => [
        bytes,
        ...["hex", "base64", "base64url"].map((as) => bytes.toString(as)),
      ])
      .concat("holiday")
      .filter((secret) => received.includes(secret));
    expect(leaks).toEqual([]);
  });

  it("explains a file that is empty, too large or cut short, and a link that is not whole", async () => {
    await pickFile(page, write("empty.mp4", ""));
    await showsNotice(/"empty.mp4" is empty/);
    truncateSync(write("huge.mp4", ""), 2e9);
    await pickFile(page, path("huge.mp4"));
    await showsNotice(/refused the upload: The limit is 2 GB/);

    await uploadUntilStalled(write("cut.mp4", pattern(9 * MiB)));
    write("cut.mp4", "cut");
    patches()[1].drop();
    await showsNotice(/The file changed/);
    expect(await property("#pick", "hidden")).toBe(false);

    const [id, key] = ["0".repeat(32), "0".repeat(64)];
    for (const [rest, message] of [
      [`?video=${id}`, /no key/],
      [`?video=../video.enc#${key}`, /damaged/],
      [`?video=${id}#${key}`, /404/],
    ]) {
      await page.goto(new URL(rest, page.url()).href);
      await showsNotice(message);
    }
  });
});

it("the server limits uploads, and takes none from another site", async () => {
  const tus = (method, url, headers, body) =>
    fetch(origin + url, { method, body, headers: { "tus-resumable": "1.0.0", ...headers } });
  const create = (size) => tus("POST", "/uploads", { "upload-length": size });

  const url = (await create(10)).headers.get("location");
  const part = { "upload-offset": 0, "content-type": "application/offset+octet-stream" };
  expect((await tus("PATCH", url, part, pattern(11))).status).toBe(413);
  expect((await tus("PATCH", url, part, pattern(10))).status).toBe(204);
  expect((await tus("PATCH", url, part, pattern(5))).status).toBe(409);
  expect((await tus("DELETE", url)).status).toBe(404);
  expect(statSync(join(site, url.replace("uploads", "shared"))).size).toBe(10);

  expect((await tus("POST", "/uploads", { "upload-defer-length": 1 })).status).toBe(411);
  const statuses = [];
  for (const size of [2e9 + 1, 2e9, 2e9, ...Array(99).fill(1)])
    statuses.push((await create(size)).status);
  expect(statuses).toEqual([413, 201, 413, ...Array(98).fill(201), 413]);

  const preflight = await ask(`${origin}/uploads`, { method: "OPTIONS", origin: "http://a.test" });
  expect(preflight.headers).not.toHaveProperty("access-control-allow-origin");
  expect((await ask(origin, { host: "a.test" })).status).toBe(403);
});
