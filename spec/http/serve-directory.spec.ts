import crypto from "node:crypto";
import { once } from "node:events";
import { mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { connect } from "node:net";
import express from "express";
import { encrypt } from "../../lib";
import { serveDirectory } from "../../lib/http";
import { FORMATS, key, MiB, otherKey, pattern, range, seeded } from "../support/data";
import { settled, until, useFolder } from "../support/files";
import { ask, begin, useServers } from "../support/http";
import { onLinux, onPosix } from "../support/platform";

const folder = useFolder();
const listen = useServers();
const put = async (name, content = name, options = { key }) =>
  folder.write(`root/${name}.enc`, await encrypt(content, options));
const serve = (options = { key }) =>
  listen(serveDirectory({ root: folder.path("root"), ...options }));
const statusOf = async (url, path, headers) => (await ask(url, { path, ...headers })).status;
afterEach(() => jest.restoreAllMocks());

onPosix.it("answers any name from its .enc file, with its content type", async () => {
  const url = await serve();
  const types = {
    "a/film.mp4": "video/mp4",
    "song.flac": "audio/flac",
    "100% #1?.png": "image/png",
    "映画/Köln +&.pdf": "application/pdf",
    "%2e%2e": "application/octet-stream",
  };
  for (const [name, type] of Object.entries(types)) {
    await put(name);
    const { headers, body } = await ask(url, {
      path: `/${name.split("/").map(encodeURIComponent).join("/")}?x=1`,
    });
    expect([body.toString(), headers["content-type"]]).toEqual([name, type]);
  }
});

onPosix.it("reaches nothing outside the root, and no dotfile", async () => {
  await Promise.all(
    ["../secret", "../root-other/secret", ".hidden", ".git/config", "a/ok"].map((name) =>
      put(name),
    ),
  );
  symlinkSync(folder.path("secret.enc"), folder.path("root/file-link.enc"));
  symlinkSync(folder.path("root-other"), folder.path("root/folder-link"));
  symlinkSync(folder.path("root/.hidden.enc"), folder.path("root/shown.enc"));
  symlinkSync(folder.path("root/a/ok.enc"), folder.path("root/inside.enc"));
  mkdirSync(folder.path("root/folder.enc"));
  const url = await serve();
  const missing = [
    "/../secret",
    "/%2e%2e/secret",
    "/a/..%2f..%2fsecret",
    "/a/%252e%252e/secret",
    "/..\\secret",
    `/${folder.path("secret")}`,
    "/a/./ok",
    "/a/ok%00",
    "/a/ok/",
    "/a/ok.enc",
    "/file-link",
    "/folder-link/secret",
    "/shown",
    "/.hidden",
    "/%2ehidden",
    "/.git/config",
    "/folder",
    "/",
    `/${"n".repeat(300)}`,
  ];
  for (const path of missing) expect([path, await statusOf(url, path)]).toEqual([path, 404]);
  for (const path of ["/%", "/%c0%ae%c0%ae/secret"]) expect(await statusOf(url, path)).toBe(400);
  expect(await statusOf(url, "/inside")).toBe(200);
});

it("sandboxes whatever could run script, and leaves media and PDF free to show", async () => {
  const url = await serve();
  for (const [sandboxed, extensions] of [
    [true, ["html", "svg", "xhtml", "xml", "unknown"]],
    [false, ["mp4", "mp3", "jpg", "pdf"]],
  ]) {
    for (const extension of extensions) {
      await put(`a.${extension}`);
      const { headers } = await ask(url, { path: `/a.${extension}` });
      expect([
        extension,
        /^sandbox;/.test(headers["content-security-policy"]),
        headers["x-content-type-options"],
      ]).toEqual([extension, sandboxed, "nosniff"]);
    }
  }
});

it("keeps the sandbox on a 304, over a laxer policy of the app's", async () => {
  await put("a.html");
  const handler = serveDirectory({ root: folder.path("root"), key });
  const url = await listen((req, res) =>
    handler(req, res.setHeader("content-security-policy", "script-src 'self'")),
  );
  const { status, headers } = await ask(url, { path: "/a.html", "if-none-match": "*" });
  expect([status, headers["content-security-policy"]]).toEqual([
    304,
    expect.stringMatching(/^sandbox;/),
  ]);
});

it("opens the file of a pipelined request only when its turn comes", async () => {
  await put("film", pattern(16 * MiB));
  await put("note", "the note");
  const socket = connect(new URL(await serve()).port, "127.0.0.1");
  const get = (name) => `GET /${name} HTTP/1.1\r\nHost: x\r\n\r\n`;
  socket.write(get("film") + get("note") + get("film").repeat(50));
  await until(() => folder.openFiles().length > 0);
  expect(await settled(() => folder.openFiles().length)).toBe(1);
  let tail = "";
  for await (const piece of socket)
    if ((tail = tail.slice(-8) + piece.toString("latin1")).includes("the note")) break;
  await until(() => folder.openFiles().length === 0);
});

it("asks a key function for each request, and hides which files exist from those it turns away", async () => {
  await put("a/one", "text", { key, context: "a/one" });
  const grants = {
    owner: (path) => ({ key, context: path }),
    other: () => otherKey,
    broken: () => Promise.reject(new Error("down")),
  };
  const errors = [];
  const url = await serve({
    key: (req, path) => grants[req.headers.user]?.(path),
    onError: (error) => errors.push(error.code ?? error.message),
  });
  const statuses = [];
  for (const user of ["owner", "other", "nobody", "broken"])
    statuses.push(await statusOf(url, "/a/one", { user }));
  expect([...statuses, await statusOf(url, "/a/none", { user: "nobody" })]).toEqual([
    200, 403, 403, 500, 403,
  ]);
  expect(errors).toEqual(["ERR_WRONG_KEY", "down"]);
});

it.each(["salmon", "myaes"])("serves %s files, only when told to", async (name) => {
  await put("a", pattern(70_000), FORMATS[name]);
  expect(
    (await ask(await serve(FORMATS[name]), { path: "/a", range: "bytes=65000-" })).body,
  ).toBeBytes(pattern(5000, 65_000));
  expect(await statusOf(await serve(), "/a")).toBe(500);
});

it("stretches a password once for each salt, and notices a replaced file", async () => {
  const options = { password: "p", scryptCost: 10 };
  const url = await serve(options);
  const scrypt = jest.spyOn(crypto, "scrypt");
  for (const content of ["old", "new"]) {
    await put("a", content, options);
    scrypt.mockClear();
    const answers = await Promise.all(range(10).map(() => ask(url, { path: "/a" })));
    expect([answers.map(({ body }) => body.toString()), scrypt.mock.calls.length]).toEqual([
      Array(10).fill(content),
      1,
    ]);
  }
});

it("passes on what it does not have, when mounted in Express", async () => {
  await put("a");
  const app = express()
    .use("/media", serveDirectory({ root: folder.path("root"), key }))
    .use((_req, res) => res.sendStatus(418));
  const url = await listen(app);
  expect([
    await statusOf(url, "/media/a"),
    await statusOf(url, "/media/b"),
    await statusOf(url, "/media/a", { method: "POST" }),
  ]).toEqual([200, 418, 418]);
});

it("carries on when its onError hook throws, and refuses bad options at start-up", async () => {
  await put("a", "text", { key: otherKey });
  const url = await serve({ key, onError: () => Promise.reject(new Error("hook")) });
  expect([await statusOf(url, "/a"), await statusOf(url, "/b")]).toEqual([500, 404]);
  expect(() => serveDirectory({ root: "." })).toThrow(/key and password/);
});

onLinux.it(
  "is right and back at its descriptors after 2,000 ranges, 100 at a time, half of them aborted",
  async () => {
    const plaintext = pattern(4 * MiB);
    await put("film", plaintext);
    const onError = jest.fn();
    const url = await serve({ key, onError });
    const descriptors = () => readdirSync("/proc/self/fd").length;
    const [baseline, draw, waiting] = [descriptors(), seeded(), range(2000).values()];
    let finished = 0;
    async function client() {
      for (const i of waiting) {
        const start = draw(3 * MiB);
        if (i % 2 === 0) {
          const end = start + draw(400_000);
          expect(
            (await ask(url, { path: "/film", range: `bytes=${start}-${end}` })).body,
          ).toBeBytes(plaintext.subarray(start, end + 1));
          finished++;
        } else {
          const request = begin(url, { path: "/film", range: `bytes=${start}-` }).on(
            "error",
            () => undefined,
          );
          await once(request, ["socket", "finish", "response"][draw(3)]);
          request.destroy();
        }
      }
    }
    await Promise.all(range(100).map(client));
    await until(() => descriptors() <= baseline && folder.openFiles().length === 0);
    expect([finished, onError.mock.calls]).toEqual([1000, []]);
  },
);
