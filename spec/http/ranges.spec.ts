import { once } from "node:events";
import { utimesSync } from "node:fs";
import http2 from "node:http2";
import { getRequestListener } from "@hono/node-server";
import express from "express";
import fastify from "fastify";
import { AesStream, encrypt, MemoryStream } from "../../lib";
import { rangeResponse, sendRange } from "../../lib/http";
import { codeOf, flipped, FORMATS, key, KiB, MiB, pattern } from "../support/data";
import { settled, until, useFolder } from "../support/files";
import { ask, begin, useServers } from "../support/http";
import { openBytes, SpyStream } from "../support/streams";

const folder = useFolder();
const listen = useServers();
const SIZE = 600_000;
const plaintext = pattern(SIZE);
const [EARLIER, MODIFIED, LATER] = [9, 10, 11].map((day) =>
  new Date(Date.UTC(2020, 0, day)).toUTCString(),
);

const SERVERS = {
  "node:http": (open, options) => async (req, res) => sendRange(req, res, await open(), options),
  Express: (open, options) => express().use(SERVERS["node:http"](open, options)),
  async Fastify(open, options) {
    const app = fastify();
    app.all("/", async (request, reply) =>
      sendRange(request.raw, reply.hijack().raw, await open(), options),
    );
    await app.ready();
    return app.routing;
  },
  "a fetch-style server": (open, options) =>
    getRequestListener(async (request) => rangeResponse(request, await open(), options), {
      overrideGlobalObjects: false,
    }),
};

describe.each(Object.entries(SERVERS))("on %s", (_, handlerFor) => {
  const serve = async (open, options) => listen(await handlerFor(open, options));
  let url, etag, path;

  beforeEach(async () => {
    path = folder.write("a", await encrypt(plaintext, { key }));
    utimesSync(path, new Date(MODIFIED), new Date(MODIFIED));
    url = await serve(() => AesStream.open(path, { key }), { contentType: "video/mp4" });
    ({ etag } = (await ask(url, { method: "HEAD" })).headers);
  });

  afterEach(async () => {
    jest.restoreAllMocks();
    await until(() => folder.openFiles().length === 0);
  });

  it("a range gets 206, in the plaintext's offsets", async () => {
    const cases = {
      "0-1": [0, 1],
      "0-": [0, SIZE - 1],
      "65535-65536": [65_535, 65_536],
      "-500": [SIZE - 500, SIZE - 1],
      "-99999999": [0, SIZE - 1],
      "599999-99999999999999999999": [SIZE - 1, SIZE - 1],
      "10-19, 20-29,15-25": [10, 29],
      "5-6,700000-": [5, 6],
    };
    for (const [range, [first, last]] of Object.entries(cases)) {
      const { status, headers, body } = await ask(url, { range: `bytes=${range}` });
      expect({ status, ...headers }).toMatchObject({
        status: 206,
        etag,
        "accept-ranges": "bytes",
        "cache-control": "private, no-transform",
        "content-type": "video/mp4",
        "content-length": String(last + 1 - first),
        "content-range": `bytes ${first}-${last}/${SIZE}`,
      });
      expect(body).toBeBytes(plaintext.subarray(first, last + 1));
    }
  });

  it("a malformed range, or several that lie apart, get the whole", async () => {
    for (const range of [
      "bytes=9-5",
      "bytes=-",
      "bytes=",
      "bytes=a-b",
      "bytes=1-2-3",
      "bytes=1e2-",
      "items=0-1",
      "0-1",
      "bytes=0-1,9-10",
    ]) {
      const { status, headers, body } = await ask(url, { range });
      expect([range, status, headers["content-range"]]).toEqual([range, 200, undefined]);
      expect(body).toBeBytes(plaintext);
    }
  });

  it("a range that holds no byte gets 416 with the length", async () => {
    for (const range of [`bytes=${SIZE}-`, "bytes=700000-800000", "bytes=-0"]) {
      const { status, headers } = await ask(url, { range });
      expect([range, status, headers["content-range"]]).toEqual([range, 416, `bytes */${SIZE}`]);
    }
  });

  it("conditions are weighed in the RFC's order", async () => {
    const range = "bytes=0-9";
    const cases = [
      [304, { "if-none-match": etag, range }],
      [304, { "if-none-match": `"x", W/${etag}`, "cache-control": "no-cache" }],
      [304, { "if-none-match": "*" }],
      [304, { "if-none-match": etag, "if-modified-since": EARLIER }],
      [200, { "if-none-match": '"x"', "if-modified-since": LATER }],
      [304, { "if-modified-since": MODIFIED }],
      [200, { "if-modified-since": EARLIER }],
      [200, { "if-modified-since": "2999" }],
      [206, { "if-match": `"x", ${etag}`, "if-unmodified-since": EARLIER, range }],
      [200, { "if-match": "*" }],
      [412, { "if-match": `W/${etag}` }],
      [412, { "if-match": '"x"', "if-none-match": etag }],
      [412, { "if-unmodified-since": EARLIER }],
      [206, { "if-range": etag, range }],
      [206, { "if-range": MODIFIED, range }],
      [200, { "if-range": `W/${etag}`, range }],
      [200, { "if-range": '"stale"', range: "bytes=999999-" }],
      [200, { "if-range": LATER, range }],
      [405, { method: "DELETE" }],
    ];
    for (const [status, headers] of cases)
      expect([headers, (await ask(url, headers)).status]).toEqual([headers, status]);
    expect(await ask(url, cases[0][1])).toMatchObject({
      headers: { etag, "cache-control": "private, no-transform" },
      body: { length: 0 },
    });
  });

  it("If-Range with a date gets the whole of a file that changed within that second", async () => {
    const changed = new Date(Date.parse(MODIFIED) + 500);
    utimesSync(folder.path("a"), changed, changed);
    expect(await ask(url, { "if-range": MODIFIED, range: "bytes=0-9" })).toMatchObject({
      status: 200,
      headers: { "last-modified": MODIFIED },
    });
    expect((await ask(url, { "if-modified-since": MODIFIED })).status).toBe(304);
  });

  it("an empty file is 200, and a start in it 416", async () => {
    folder.write("a", await encrypt("", { key }));
    expect(await ask(url)).toMatchObject({ status: 200, headers: { "content-length": "0" } });
    expect(await ask(url, { range: "bytes=0-" })).toMatchObject({
      status: 416,
      headers: { "content-range": "bytes */0" },
    });
  });

  it("HEAD and a tail range read the header and the end, nothing more", async () => {
    const stored = await encrypt(pattern(8 * MiB + 2000), { key });
    let base;
    url = await serve(() => AesStream.open((base = new SpyStream(stored)), { key }));
    for (const request of [{ method: "HEAD" }, { range: "bytes=-1000" }]) {
      expect((await ask(url, request)).headers["content-length"]).toBe(
        request.range ? "1000" : String(8 * MiB + 2000),
      );
      expect(base.reads).toEqual([
        [0, 256],
        [stored.length - 2048, 2048],
      ]);
    }
  });

  it("damage at the start is a bare 500; later damage breaks the connection", async () => {
    const logged = jest.spyOn(console, "error").mockImplementation();
    const [stored, errors] = [flipped(await encrypt(pattern(4 * MiB), { key }), 3_000_000), []];
    url = await serve(() => openBytes(stored, { key }), {
      onError: (error) => errors.push(error.code),
    });
    const { status, headers, body } = await ask(url, { range: "bytes=2990000-" });
    expect([status, headers.etag, body.toString()]).toEqual([
      500,
      undefined,
      "Internal Server Error\n",
    ]);
    expect(await codeOf(ask(url))).toBe("ECONNRESET");
    expect((await ask(url, { range: "bytes=0-9" })).body).toBeBytes(pattern(10));
    expect(errors).toEqual(["ERR_CORRUPT", "ERR_CORRUPT"]);
    expect(String(logged.mock.calls)).not.toContain("Chunk");
  });

  it("reads follow the client, and stop when it goes", async () => {
    const base = Object.assign(new SpyStream(), { getLength: async () => 2 ** 40 });
    base.readAt = async (_at, length) => (base.reads.push(length), Buffer.alloc(length));
    const onError = jest.fn();
    const request = begin(await serve(() => base, { onError }));
    await once(request, "response");
    const stalled = await settled(() => base.reads.length);
    request.destroy();
    await until(async () => (await codeOf(base.flush())) === "ERR_CLOSED");
    expect(stalled).toBeLessThan(100);
    expect(await settled(() => base.reads.length)).toBeLessThanOrEqual(stalled + 2);
    expect(onError).not.toHaveBeenCalled();
  });

  it("a client that left before or during the open leaks no descriptor", async () => {
    for (const leavesFirst of [true, false]) {
      let opened = false;
      const leave = () => (request.destroy(), settled(() => 0));
      const request = begin(
        await serve(async () => {
          if (leavesFirst) await leave();
          const stream = await AesStream.open(path, { key });
          if (!leavesFirst) await leave();
          opened = true;
          return stream;
        }),
      ).on("error", () => undefined);
      await until(() => opened);
      await until(() => folder.openFiles().length === 0);
    }
    expect((await ask(url)).status).toBe(200);
  });
});

describe("the ETag", () => {
  const etagOf = async (stream) =>
    (await rangeResponse(new Request("http://127.0.0.1/", { method: "HEAD" }), stream)).headers.get(
      "etag",
    );

  it.each(["sealed", "salmon"])(
    "of a %s file changes with an edit in place, and not otherwise",
    async (name) => {
      const options = FORMATS[name];
      const path = folder.write("a", await encrypt(pattern(5 * KiB), options));
      utimesSync(path, 1000, 1000);
      const current = async () => etagOf(await AesStream.open(path, options));
      const [first, second] = [await current(), await current()];
      const writer = await AesStream.open(path, { ...options, flags: "r+", allowRangeWrite: true });
      await writer.writeAt(2 * KiB, Buffer.of(255));
      await writer.close();
      expect(first).toMatch(/^"[\w-]+"$/);
      expect([second === first, (await current()) === first]).toEqual([true, false]);
    },
  );

  it("differs for two files with one plaintext, and is the same for two copies of one file", async () => {
    const [a, b] = [await encrypt("same", { key }), await encrypt("same", { key })];
    const tags = await Promise.all(
      [a, a, b].map(async (stored) => etagOf(await openBytes(stored, { key }))),
    );
    expect([tags[0] === tags[1], tags[0] === tags[2]]).toEqual([true, false]);
  });
});

it("shares one stream between requests with autoClose off, and takes the caller's headers", async () => {
  const stream = new MemoryStream(pattern(100));
  const options = {
    autoClose: false,
    cacheControl: "no-store",
    etag: '"mine"',
    headers: { "X-Extra": "1" },
  };
  const url = await listen(
    express().use((req, res) => sendRange(req, res.type("png"), stream, options)),
  );
  for (const { headers, body } of [await ask(url), await ask(url)]) {
    expect(headers).toMatchObject({
      "cache-control": "no-store, no-transform",
      etag: '"mine"',
      "x-extra": "1",
      "content-type": "image/png",
    });
    expect(body).toBeBytes(pattern(100));
  }
});

it("answers 500 rather than send a header that would split the response", async () => {
  const onError = jest.fn();
  const url = await listen((req, res) =>
    sendRange(req, res, new MemoryStream(), { contentType: "a\r\nx-evil: 1", onError }),
  );
  const { status, headers } = await ask(url);
  expect([status, headers["x-evil"], onError.mock.calls.length]).toEqual([500, undefined, 1]);
});

it("resets an HTTP/2 stream with an error when damage comes late", async () => {
  const stored = flipped(await encrypt(plaintext, { key }), 400_000);
  const server = http2.createServer(async (req, res) =>
    sendRange(req, res, await openBytes(stored, { key })),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  const session = http2.connect(`http://127.0.0.1:${server.address().port}`);
  const outcome = await codeOf(session.request().toArray());
  session.close();
  server.close();
  expect(outcome).toBe("ERR_HTTP2_STREAM_ERROR");
});
