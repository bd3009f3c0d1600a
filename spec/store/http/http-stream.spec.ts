import { getEventListeners } from "node:events";
import { inspect } from "node:util";
import { gzipSync } from "node:zlib";
import { AesStream, decryptFile, encrypt, HttpStream } from "../../../lib";
import * as abort from "../../../lib/common/async/abort";
import { codeOf, key, KiB, MiB, pattern } from "../../support/data";
import { until, useFolder } from "../../support/files";
import { freePort, useServers } from "../../support/http";
import { readAll } from "../../support/streams";

const folder = useFolder();
const listen = useServers();
const content = pattern(300_000);
let waits;

beforeEach(() => {
  waits = [];
  jest.spyOn(abort, "pause").mockImplementation(async (ms) => void waits.push(ms));
});
afterEach(() => jest.restoreAllMocks());

/** A plain origin that answers GET alone. Each of `mishaps` takes over one request, in turn. */
async function startOrigin(bytes = content) {
  const origin = { bytes, validators: { etag: '"1"' }, requests: [], mishaps: [] };
  origin.url = await listen((req, res) => {
    origin.requests.push(req);
    const { length } = origin.bytes;
    const [start, last] = req.headers.range.match(/\d+/g).map(Number);
    const body = origin.bytes.subarray(start, last + 1);
    const headers = {
      ...origin.validators,
      "content-length": body.length,
      "content-range": `bytes ${start}-${start + body.length - 1}/${length}`,
    };
    if (req.method !== "GET") res.writeHead(403).end();
    else if (origin.mishaps.length > 0) origin.mishaps.shift()(res, headers, body);
    else if (start >= length) res.writeHead(416, { "content-range": `bytes */${length}` }).end();
    else res.writeHead(206, headers).end(body);
  });
  return origin;
}

const status = (code, headers) => (res) => res.writeHead(code, headers).end();
const reset = (res) => res.destroy();
const silence = () => undefined;

it("opens a Sealed file in 2 requests, and reads a little in 1 more, all cacheable", async () => {
  const origin = await startOrigin(await encrypt(content, { key }));
  const stream = await AesStream.open(
    await HttpStream.open(origin.url, { headers: { "x-token": "t" } }),
    { key },
  );
  expect(origin.requests).toHaveLength(2);
  expect(await stream.readAt(131_000, 200)).toBeBytes(pattern(200, 131_000));
  expect(
    origin.requests.map(({ headers }) => [
      headers["x-token"],
      headers["cache-control"] ?? headers.pragma ?? headers["if-match"],
      headers["accept-encoding"],
    ]),
  ).toEqual([
    ["t", undefined, "identity"],
    ["t", undefined, "identity"],
    ["t", undefined, "identity"],
  ]);
});

it("reads 1 GiB of chunks in order in at most 300 requests", async () => {
  const zeros = Buffer.alloc(8 * MiB);
  const length = AesStream.getOutputSize("encrypt", KiB * MiB);
  const origin = await startOrigin({
    length,
    subarray: (start, end) => zeros.subarray(0, Math.min(end, length) - start),
  });
  const stream = await HttpStream.open(origin.url);
  let position = 256;
  while (position < length) position += (await stream.readAt(position, 4 * 65_584)).length;
  expect(origin.requests.length).toBeLessThanOrEqual(300);
});

it.each([0, 1, 1024, 1025])("reads an object of %i bytes", async (size) => {
  expect(await readAll(await HttpStream.open((await startOrigin(pattern(size))).url))).toBeBytes(
    pattern(size),
  );
});

it.each([
  [
    "sends another range",
    (res, headers, body) =>
      res
        .writeHead(206, { ...headers, "content-range": `bytes 0-${body.length - 1}/300000` })
        .end(body),
    /not the one asked for/,
  ],
  ["sends no Content-Range", (res, _headers, body) => res.writeHead(206).end(body), /missing/],
  [
    "re-encodes the body",
    (res, headers, body) =>
      res
        .writeHead(206, { "content-range": headers["content-range"], "content-encoding": "gzip" })
        .end(gzipSync(body)),
    /re-encodes/,
  ],
  [
    "sends too much",
    (res, headers) =>
      res.writeHead(206, { ...headers, "content-length": content.length }).end(content),
    /more bytes/,
  ],
  ["has lost the object", status(404), /status 404/],
])("refuses an origin that %s, at once", async (_, mishap, cause) => {
  const origin = await startOrigin();
  const stream = await HttpStream.open(origin.url);
  origin.mishaps.push(mishap);
  await expect(stream.readAt(5000, 100)).rejects.toMatchObject({
    code: "ERR_HTTP",
    message: expect.stringMatching(cause),
  });
  expect(origin.requests).toHaveLength(2);
});

it.each(["aws-chunked", "identity, AWS-Chunked", "UTF-8", ""])(
  "reads through Content-Encoding: %j, which leaves the body as it is",
  async (coding) => {
    const origin = await startOrigin();
    origin.validators["content-encoding"] = coding;
    expect(await readAll(await HttpStream.open(origin.url))).toBeBytes(content);
  },
);

describe("a 200 in answer to a range", () => {
  const large = pattern(3 * MiB);
  const stated = (bytes) => (res) => res.setHeader("etag", '"1"').end(bytes);
  const chunked = (bytes) => (res) => (res.setHeader("etag", '"1"').write(bytes), res.end());

  describe.each([
    ["with its length", stated],
    ["without its length", chunked],
  ])("%s", (_, whole) => {
    it.each([0, 1, 1024, 1025, MiB])("is used for an object of %i bytes", async (size) => {
      const url = await listen((_req, res) => whole(pattern(size))(res));
      const stream = await HttpStream.open(url);
      expect(await stream.getLength()).toBe(size);
      expect(await stream.readAt(size >> 1, 99)).toBeBytes(
        pattern(size).subarray(size >> 1, (size >> 1) + 99),
      );
      expect(await readAll(stream)).toBeBytes(pattern(size));
      expect(waits).toEqual([]);
    });

    it("is used near the start of a large object, and asked again once further in", async () => {
      const origin = await startOrigin(large);
      const stream = await HttpStream.open(origin.url, { retries: 0 });
      origin.mishaps.push(...Array(2).fill(whole(large)));
      expect(await stream.readAt(MiB, 70_000)).toBeBytes(pattern(70_000, MiB));
      expect(origin.requests).toHaveLength(2);
      expect(await stream.readAt(2 * MiB, 10)).toBeBytes(pattern(10, 2 * MiB));
      expect(origin.requests.map(({ headers }) => headers["cache-control"])).toEqual(
        Array(4).fill(undefined),
      );
      origin.mishaps.push(...Array(3).fill(whole(large)));
      await expect(stream.readAt(MiB + 99_000, 10)).rejects.toMatchObject({
        code: "ERR_HTTP",
        status: 200,
        message: expect.stringMatching(/ignores the Range header/),
      });
      expect(origin.requests).toHaveLength(6);
    });

    it("opens a large object that a CDN has missed", async () => {
      const origin = await startOrigin(large);
      origin.mishaps.push(whole(large));
      expect(await readAll(await HttpStream.open(origin.url))).toBeBytes(large);
    });

    it("is not used if it is of another version", async () => {
      const origin = Object.assign(await startOrigin(), { validators: { etag: '"0"' } });
      const stream = await HttpStream.open(origin.url);
      origin.mishaps.push(...Array(2).fill(whole(content)));
      expect(await codeOf(stream.readAt(5000, 10))).toBe("ERR_SOURCE_CHANGED");
    });
  });

  it("is not read on once the range has come", async () => {
    let isDropped = false;
    const url = await listen((_req, res) => {
      res.on("close", () => (isDropped = true));
      res.writeHead(200, { "content-length": 2 ** 40 }).write(content);
    });
    expect(await (await HttpStream.open(url)).getLength()).toBe(2 ** 40);
    await until(() => isDropped);
  });

  it("is not taken for all there is when it is cut, nor joined to another version", async () => {
    const origin = await startOrigin();
    origin.mishaps.push((res) => res.write(Buffer.alloc(500), () => setTimeout(reset, 50, res)));
    expect(await readAll(await HttpStream.open(origin.url))).toBeBytes(content);
  });

  it("is a part where its Content-Range says so", async () => {
    const origin = await startOrigin();
    origin.mishaps.push(
      ...Array(2).fill((res, headers, body) => res.writeHead(200, headers).end(body)),
    );
    expect(await (await HttpStream.open(origin.url)).readAt(5000, 9)).toBeBytes(pattern(9, 5000));
  });

  it("is refused if it is compressed both times", async () => {
    const url = await listen((_req, res) =>
      res.setHeader("content-encoding", "gzip").end(gzipSync(content)),
    );
    await expect(HttpStream.open(url)).rejects.toThrow(/re-encodes/);
    expect(waits).toHaveLength(1);
  });
});

describe("an object that stays the same", () => {
  it.each([
    ['"1"', 'W/"1"'],
    ['W/"1"', '"1"'],
  ])("is read on when a proxy turns its ETag %s into %s", async (first, later) => {
    const origin = Object.assign(await startOrigin(), { validators: { etag: first } });
    const stream = await HttpStream.open(origin.url);
    origin.validators = { etag: later };
    expect(await stream.readAt(5000, 10)).toBeBytes(pattern(10, 5000));
    expect(origin.requests).toHaveLength(2);
  });

  it("is read past a cache that still holds a part of an older one", async () => {
    const origin = await startOrigin();
    const stream = await HttpStream.open(origin.url);
    origin.mishaps.push((res, headers, body) =>
      res.writeHead(206, { ...headers, etag: '"0"' }).end(Buffer.alloc(body.length)),
    );
    expect(await stream.readAt(5000, 10)).toBeBytes(pattern(10, 5000));
    expect(origin.requests.at(-1).headers["cache-control"]).toBe("no-cache");
  });

  it("is vouched for by the origin, where an answer has no validator", async () => {
    const origin = await startOrigin();
    const stream = await HttpStream.open(origin.url);
    origin.validators = {};
    expect(await stream.readAt(5000, 10)).toBeBytes(pattern(10, 5000));
    expect(origin.requests.map(({ headers }) => headers["if-match"])).toEqual([
      undefined,
      undefined,
      '"1"',
    ]);
  });
});

describe("an object that is replaced", () => {
  const dated = (day) => ({ "last-modified": new Date(day * 864e5).toUTCString() });

  it.each([
    ["its ETag", { etag: '"1"' }, { validators: { etag: '"2"' } }],
    ["its weak ETag", { etag: 'W/"1"' }, { validators: { etag: 'W/"2"' } }],
    ["its date", dated(1), { validators: dated(2) }],
    [
      "its date, where a proxy drops the ETag",
      { etag: '"1"', ...dated(1) },
      { validators: dated(2) },
    ],
    ["its length", {}, { bytes: pattern(299_999) }],
    ["a 412", { etag: '"1"' }, { mishaps: [status(412)] }],
  ])("is noticed by %s", async (_, validators, change) => {
    const origin = Object.assign(await startOrigin(), { validators });
    const stream = await HttpStream.open(origin.url);
    Object.assign(origin, change);
    expect(await codeOf(stream.readAt(5000, 10))).toBe("ERR_SOURCE_CHANGED");
  });

  it("fails a download, and leaves no file", async () => {
    const origin = await startOrigin(await encrypt(pattern(3 * MiB), { key }));
    const onProgress = (done) => done > 0 && (origin.validators = { etag: '"2"' });
    expect(
      await codeOf(
        decryptFile(await HttpStream.open(origin.url), folder.path("a"), { key, onProgress }),
      ),
    ).toBe("ERR_SOURCE_CHANGED");
    expect(folder.list()).toEqual([]);
  });
});

describe("passing failures", () => {
  it("are retried with growing waits, or the one that the origin asks for", async () => {
    const origin = await startOrigin();
    origin.mishaps.push(reset, status(503), status(500), status(429, { "retry-after": "7" }));
    expect(await readAll(await HttpStream.open(origin.url))).toBeBytes(content);
    expect(waits).toEqual(waits.toSorted((a, b) => a - b));
    expect([waits.length, waits.at(-1)]).toEqual([4, 7000]);
  });

  it("are given up after the retries, or when the wait asked for is too long", async () => {
    const origin = await startOrigin();
    origin.mishaps.push(...Array(3).fill(status(503)), status(429, { "retry-after": "3600" }));
    await expect(HttpStream.open(origin.url, { retries: 2 })).rejects.toMatchObject({
      code: "ERR_HTTP",
      status: 503,
    });
    await expect(HttpStream.open(origin.url)).rejects.toThrow(/wait 3600 s/);
    expect(origin.requests).toHaveLength(4);
  });

  it("resume a cut body where it stopped", async () => {
    const origin = await startOrigin();
    const stream = await HttpStream.open(origin.url);
    origin.mishaps.push((res, headers, body) =>
      res
        .writeHead(206, headers)
        .write(body.subarray(0, 1000), () => setTimeout(() => res.destroy(), 100)),
    );
    expect(await stream.readAt(5000, 9000)).toBeBytes(pattern(9000, 5000));
    expect(origin.requests.at(-1).headers.range).toBe("bytes=6000-13999");
  });

  it("include a body that is cut after a mere drip", async () => {
    const origin = await startOrigin();
    const drip = (res, headers) =>
      res.writeHead(206, { "content-range": headers["content-range"] }).end("x");
    origin.mishaps.push(...Array(50).fill(drip));
    await expect(HttpStream.open(origin.url)).rejects.toThrow(/ended its answer early/);
    expect(origin.requests).toHaveLength(5);
  });

  it("include silence", async () => {
    const origin = await startOrigin();
    origin.mishaps.push(silence, silence);
    await expect(HttpStream.open(origin.url, { timeout: 30, retries: 1 })).rejects.toThrow(
      /timed out after 30 ms/,
    );
  });
});

it("asks for a new URL when the last has expired, but not for ever", async () => {
  const origin = await startOrigin();
  let issued = 0;
  const stream = await HttpStream.open(async () => `${origin.url}/?signature=${++issued}`);
  origin.mishaps.push(status(403));
  expect(await stream.readAt(5000, 10)).toBeBytes(pattern(10, 5000));
  expect(origin.requests.map(({ url }) => url.at(-1))).toEqual(["1", "1", "2"]);
  origin.mishaps.push(status(403), status(403));
  await expect(stream.readAt(50_000, 10)).rejects.toMatchObject({ status: 403 });
});

it.each([400, 401, 403, 410])("explains a %i that comes after access had worked", async (code) => {
  const origin = await startOrigin();
  const [fixed, renewed] = [
    await HttpStream.open(origin.url),
    await HttpStream.open(() => origin.url),
  ];
  origin.mishaps.push(...Array(4).fill(status(code)));
  const refusal = (message) => ({
    code: "ERR_HTTP",
    status: code,
    message: expect.stringMatching(message),
  });
  await expect(fixed.readAt(5000, 10)).rejects.toMatchObject(
    refusal(/refused access .*after it had worked.*expired.*url.*function/),
  );
  await expect(renewed.readAt(5000, 10)).rejects.toMatchObject(
    refusal(/refused access .*after it had worked.*also refused the new URL/),
  );
  await expect(HttpStream.open(origin.url)).rejects.toMatchObject(
    refusal(/answered with status \d+\.$/),
  );
});

it.each(["signal", "abort"])("ends a stalled read on %s", async (way) => {
  const [origin, controller] = [await startOrigin(), new AbortController()];
  const stream = await HttpStream.open(origin.url, { signal: controller.signal });
  origin.mishaps.push(silence);
  const reading = stream.readAt(5000, 10).catch((error) => error);
  await until(() => origin.requests.length === 2);
  await (way === "signal" ? controller : stream).abort();
  expect(await reading).toMatchObject(
    way === "signal" ? { name: "AbortError" } : { code: "ERR_CLOSED" },
  );
});

it("sends a URL's credentials, and shows neither them nor its query in any error", async () => {
  const origin = await startOrigin();
  const secretly = (url) => `${url.replace("//", "//us%C3%A9r:SECRET@")}/file?signature=SECRET`;
  const stream = await HttpStream.open(secretly(origin.url));
  expect(origin.requests[0].headers.authorization).toBe(
    `Basic ${Buffer.from("usér:SECRET").toString("base64")}`,
  );
  origin.mishaps.push(status(403), reset);
  const attempts = [
    [origin.url],
    [origin.url],
    [`http://127.0.0.1:${await freePort()}`],
    ["http://["],
    [origin.url, { headers: { a: "SECRET\0" } }],
  ];
  for (const [url, options] of attempts) {
    const error = await HttpStream.open(secretly(url), { retries: 0, ...options }).catch(
      (caught) => caught,
    );
    expect(error.name).toMatch(/StreamError|TypeError/);
    expect(inspect([error, stream], { depth: 9 })).not.toContain("SECRET");
  }
});

it("does not wait for ever on a URL function", async () => {
  const stalled = () => new Promise(() => undefined);
  await expect(HttpStream.open(stalled, { timeout: 20 })).rejects.toThrow(/no URL in 20 ms/);
  await expect(HttpStream.open(stalled, { signal: AbortSignal.timeout(20) })).rejects.toMatchObject(
    { name: "TimeoutError" },
  );
});

it("follows redirects, and keeps the caller's headers from another origin", async () => {
  const [first, second] = [await startOrigin(), await startOrigin()];
  first.mishaps.push(status(302, { location: "/moved" }), status(307, { location: second.url }));
  expect(
    await (await HttpStream.open(first.url, { headers: { "x-api-key": "K" } })).readAt(0, 9),
  ).toBeBytes(pattern(9));
  expect(
    [...first.requests, ...second.requests].map(({ headers }) => headers["x-api-key"]),
  ).toEqual(["K", "K", undefined]);
  first.mishaps.push(...Array(11).fill(status(302, { location: "/" })));
  await expect(HttpStream.open(first.url)).rejects.toThrow(/circle/);
});

it("lets many streams share one signal without a warning, and ends a wait on it", async () => {
  jest.restoreAllMocks();
  const [origin, controller] = [await startOrigin(), new AbortController()];
  const { signal } = controller;
  origin.mishaps.push(...Array(20).fill(status(503, { "retry-after": "50" })));
  const opening = Array.from({ length: 20 }, () => codeOf(HttpStream.open(origin.url, { signal })));
  await until(() => origin.requests.length === 20);
  expect(getEventListeners(signal, "abort")).toHaveLength(1);
  controller.abort({ code: "mine" });
  expect(await Promise.all(opening)).toEqual(Array(20).fill("mine"));
});
