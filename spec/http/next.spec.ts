import express from "express";
import { encrypt } from "../../lib";
import { serveDirectory } from "../../lib/http";
import { flipped, key, otherKey, pattern } from "../support/data";
import { useFolder } from "../support/files";
import { ask, useServers } from "../support/http";

const folder = useFolder();
const listen = useServers();
const handlerWith = (options) => serveDirectory({ root: folder.path(), key, ...options });
const statusOf = async (url, path) => (await ask(url, { path })).status;
const fail = (message) => () => {
  throw new Error(message);
};

beforeEach(async () => {
  folder.write("a.enc", await encrypt("text", { key }));
  folder.write("other.enc", await encrypt("text", { key: otherKey }));
  folder.write("damaged.enc", flipped(await encrypt(pattern(200_000), { key }), 1000));
});

it("leaves a refused or malformed path to later routes, whether or not the file exists", async () => {
  const handler = handlerWith({ key: () => undefined });
  const url = await listen((req, res) => handler(req, res, () => res.writeHead(418).end()));
  for (const path of ["/login", "/a", "/%"]) expect(await statusOf(url, path)).toBe(418);
});

it("hands errors to Express: the app's own as they are, and a file's behind a plain message", async () => {
  const [seen, reported] = [[], []];
  const handler = handlerWith({
    key: (_, path) => (path === "down" ? fail("no database")() : key),
    onError: (error) => reported.push(error.code ?? error.message),
  });
  const app = express()
    .use(handler)
    .use((error, _req, res, next) => {
      seen.push([error.message, error.cause?.code]);
      if (res.headersSent) next(error);
      else res.sendStatus(503);
    });
  const url = await listen(app);
  const statuses = [];
  for (const path of ["/down", "/damaged", "/other"]) statuses.push(await statusOf(url, path));
  expect(statuses).toEqual([503, 503, 403]);
  expect(seen).toEqual([
    ["no database", undefined],
    ["The file could not be served.", "ERR_CORRUPT"],
  ]);
  expect(reported).toEqual(["no database", "ERR_CORRUPT", "ERR_WRONG_KEY"]);
});

it("answers 500 itself where next has no parameter for an error", async () => {
  const handler = handlerWith();
  const url = await listen((req, res) => handler(req, res, () => res.end("the home page")));
  expect(await statusOf(url, "/damaged")).toBe(500);
});

it.each([
  ["throws", fail("next")],
  ["rejects", async () => fail("next")()],
  ["throws on its own error too", (error) => fail(error ? "again" : "next")()],
])("answers 500 and reports it when next %s", async (_, next) => {
  const onError = jest.fn();
  const handler = handlerWith({ onError });
  expect(await statusOf(await listen((req, res) => handler(req, res, next)), "/b")).toBe(500);
  expect(onError.mock.calls.map(([error]) => error.message)).toEqual(["next"]);
});

it("breaks off an answer that next began before it threw", async () => {
  const handler = handlerWith();
  const url = await listen((req, res) =>
    handler(req, res, () => (res.write("half"), fail("next")())),
  );
  await expect(ask(url, { path: "/b" })).rejects.toMatchObject({ code: "ECONNRESET" });
});
