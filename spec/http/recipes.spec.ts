import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { encrypt } from "../../lib";
import { start } from "../support/command";
import { codeOf, key, pattern, range, ROOT } from "../support/data";
import { until, useFolder } from "../support/files";
import { ask, freePort } from "../support/http";
import { onPosix } from "../support/platform";

// The docs' own test sees that each example serves a film. These see what each is there to show.

const folder = useFolder();
const film = pattern(100_000);
let server;
afterEach(() => (server.child.kill(), server.done));

/** Runs the example of docs/http.md that has `word` in it, and resolves to its URL. */
async function run(word, addition = "", edit = (code) => code) {
  const examples = readFileSync(join(ROOT, "docs/http.md"), "utf8").matchAll(
    /^```js\n([^]*?)^```$/gm,
  );
  const [, code] = [...examples].find(([text]) => text.includes(word));
  folder.write("media.key", key.toString("hex"));
  for (const name of ["film.mp4", "private/film.mp4"])
    folder.write(`vault/${name}.enc`, await encrypt(film, { key }));
  mkdirSync(folder.path("node_modules"));
  symlinkSync(ROOT, folder.path("node_modules/seekcrypt"));
  for (const name of ["fastify", "@fastify"])
    symlinkSync(join(ROOT, "node_modules", name), folder.path("node_modules", name));
  const PORT = await freePort();
  const script = folder.write("example.mjs", edit(code) + addition);
  server = start(process.execPath, [script], { cwd: folder.path(), env: { PORT } });
  const url = `http://127.0.0.1:${PORT}/film.mp4`;
  await until(async () => server.child.exitCode !== null || (await codeOf(ask(url))) === "none");
  return url;
}

onPosix.it("keeps Fastify's CORS headers on every kind of answer", async () => {
  const url = await run("hijack");
  for (const [status, asked] of [
    [206, { range: "bytes=1-2" }],
    [304, { "if-none-match": "*" }],
    [416, { range: "bytes=999999-" }],
  ]) {
    expect(await ask(url, { origin: "https://app.example", ...asked })).toMatchObject({
      status,
      headers: { "access-control-allow-origin": "https://app.example" },
    });
  }
});

onPosix.it("keeps Fastify's compression away from a Response", async () => {
  // The plugin leaves video alone, so this serves the film as a type that it would compress.
  const url = await run("@fastify/compress", "", (code) => code.replace("video/mp4", "text/plain"));
  const { status, headers, body } = await ask(url, { "accept-encoding": "gzip" });
  expect([status, headers["content-encoding"], headers["content-length"]]).toEqual([
    200,
    undefined,
    "100000",
  ]);
  expect(body).toBeBytes(film);
  expect(await ask(url, { method: "HEAD" })).toMatchObject({
    status: 200,
    headers: { "content-length": "100000" },
  });
  expect((await ask(url, { "if-none-match": headers.etag })).status).toBe(304);
});

onPosix.it("refuses a stranger the private folder", async () => {
  const url = await run("isSignedIn");
  expect((await ask(url, { path: "/private/film.mp4" })).status).toBe(403);
});

onPosix.it(
  "answers from a worker for each core, and any of them resumes what another began",
  async () => {
    const cores = availableParallelism();
    const url = await run(
      "node:cluster",
      `const { subscribe } = await import("node:diagnostics_channel");
    subscribe("http.server.request.start", ({ response }) => response.setHeader("x-pid", process.pid));`,
    );
    const [{ etag }, workers] = [(await ask(url)).headers, new Set()];
    await until(async () => {
      const asking = range(cores).map(() => ask(url, { range: "bytes=70000-", "if-range": etag }));
      for (const { headers, body } of await Promise.all(asking)) {
        expect(body).toBeBytes(film.subarray(70_000));
        workers.add(headers["x-pid"]);
      }
      return workers.size === cores;
    });
  },
);
