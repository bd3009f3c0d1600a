import { once } from "node:events";
import { mkdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { AesStream, decrypt } from "../../lib";
import { start } from "../support/command";
import { codeOf, key, KiB, MiB, pattern, ROOT } from "../support/data";
import { until, useFolder } from "../support/files";
import { ask, freePort } from "../support/http";

const { path, write, list } = useFolder();
const page = readFileSync(join(ROOT, "docs/uploads.md"), "utf8");
const recipes = Array.from(page.matchAll(/^```js\n([^]*?)^```$/gm), ([, code]) => code);
const stored = (name) => decrypt(readFileSync(path(`vault/${name}.enc`)), { key });
let server, origin;

beforeEach(() => {
  write("media.key", key);
  for (const name of ["vault", "node_modules"]) mkdirSync(path(name));
  symlinkSync(ROOT, path("node_modules/seekcrypt"), "junction");
  for (const name of ["express", "multer"])
    symlinkSync(join(ROOT, "node_modules", name), path("node_modules", name), "junction");
});
afterEach(async () => expect((await kill()).stderr).toBe(""));

async function serve(recipe, env) {
  const PORT = await freePort();
  server = start(process.execPath, [write("server.mjs", recipe)], {
    cwd: path(),
    env: { PORT, ...env },
  });
  origin = `http://127.0.0.1:${PORT}`;
  await until(async () => server.child.exitCode !== null || (await codeOf(ask(origin))) === "none");
}

const kill = () => (server.child.kill("SIGKILL"), server.done);

function begin(method, name, headers = {}) {
  const options = { method, agent: false, headers: { connection: "keep-alive", ...headers } };
  return request(`${origin}/${name}`, options).on("error", () => undefined);
}

/** As a client that looks for the answer only once it has sent its whole body, in chunks. */
async function send(method, name, body, headers) {
  const outgoing = begin(method, name, headers);
  const answered = once(outgoing, "response");
  if (body) await new Promise((resolve) => outgoing.write(body, resolve));
  outgoing.end();
  const [{ statusCode, headers: got }] = await answered;
  outgoing.destroy();
  return got["upload-offset"] ? [statusCode, Number(got["upload-offset"])] : statusCode;
}

it("an upload in one request gets 201, 409 or 413, and a failed one leaves nothing", async () => {
  expect(recipes).toHaveLength(3);
  await serve(recipes[0]);
  const [film, tooLarge] = [pattern(10 * MiB), pattern(10 * MiB + 1)];
  expect(await send("PUT", "film", film)).toBe(201);
  expect(await send("PUT", "film", pattern(9 * MiB, 1))).toBe(409);
  expect(await send("PUT", "stated", tooLarge, { "content-length": tooLarge.length })).toBe(413);
  expect(await send("PUT", "chunked", pattern(30 * MiB))).toBe(413);
  const rivals = await Promise.all([1, 2].map(() => send("PUT", "twice", pattern(MiB))));
  expect(rivals.sort()).toEqual([201, 409]);

  const dropped = begin("PUT", "dropped");
  dropped.write(pattern(MiB));
  await until(() => list("vault").length === 3);
  dropped.destroy();
  await until(() => list("vault").length === 2);
  expect(list("vault")).toEqual(["film.enc", "twice.enc"]);
  expect(await stored("film")).toBeBytes(film);
});

it("multer stores a form's file, and keeps nothing of an upload that fails", async () => {
  // In this mode, Express does not log the errors that it answers with 500.
  await serve(recipes[1], { NODE_ENV: "test" });
  function post(...files) {
    const body = new FormData();
    for (const bytes of files) body.append("file", new Blob([bytes]), "../film.mp4");
    return fetch(origin, { method: "POST", body });
  }
  const film = pattern(10 * MiB);
  const { name } = await (await post(film)).json();
  expect(await stored(name)).toBeBytes(film);
  expect((await post(pattern(10 * MiB + 1))).status).toBe(413);
  expect([(await post()).status, (await post("one", "too many")).status]).toEqual([400, 400]);
  expect(list("vault")).toEqual([`${name}.enc`]);

  const dropped = begin("POST", "", { "content-type": "multipart/form-data; boundary=b" });
  dropped.write('--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n');
  dropped.write(pattern(MiB));
  await until(() => list("vault").length === 2);
  dropped.destroy();
  await until(() => list("vault").length === 1);

  rmSync(path("vault"), { recursive: true });
  write("vault", "This is not a folder, so nothing can be stored.");
  expect((await post(film)).status).toBe(500);
});

it("a resumable upload goes on after a dropped connection and a killed server", async () => {
  await serve(recipes[2]);
  const film = pattern(8 * MiB + 5);
  const patch = (offset) =>
    send("PATCH", "film", film.subarray(offset), { "upload-offset": offset });
  const committedLength = async () => {
    const file = await AesStream.open(path("vault/film.enc"), { key });
    return file.getLength().finally(() => file.close());
  };
  /** Sends two and a half commits' worth, and then stalls. */
  async function stall(offset) {
    const outgoing = begin("PATCH", "film", { "upload-offset": offset });
    outgoing.write(film.subarray(offset, offset + 2560 * KiB));
    await until(async () => (await committedLength().catch(() => 0)) >= offset + 2 * MiB);
    return outgoing;
  }
  expect([await send("HEAD", "film"), await send("POST", "film")]).toEqual([404, [201, 0]]);

  const first = await stall(0);
  expect(await send("HEAD", "film")).toBe(423);
  first.destroy();
  await until(async () => (await send("HEAD", "film")) !== 423);
  const [, afterDrop] = await send("HEAD", "film");
  expect(await stored("film")).toBeBytes(film.subarray(0, afterDrop));

  await stall(afterDrop);
  await kill();
  await serve(recipes[2]);
  const [, afterKill] = await send("HEAD", "film");
  expect(afterKill - afterDrop).toBeGreaterThanOrEqual(2 * MiB);
  expect(await patch(afterKill - 1)).toEqual([409, afterKill]);
  expect(await patch(afterKill)).toEqual([204, film.length]);
  expect([await send("POST", "film"), list("vault")]).toEqual([409, ["film.enc"]]);
  expect(await stored("film")).toBeBytes(film);
});

it("a resumable upload stops at its limit", async () => {
  await serve(recipes[2].replace("10 * 1024 ** 3", "1024 * 1024"));
  await send("POST", "film");
  const [status, kept] = await send("PATCH", "film", pattern(20 * MiB), { "upload-offset": 0 });
  expect([status, kept <= MiB]).toEqual([413, true]);
});
