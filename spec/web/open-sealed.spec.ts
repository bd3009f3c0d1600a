import { openAsBlob } from "node:fs";
import { encrypt, exportFileKey, MemoryStream } from "../../lib";
import { openSealed } from "../../lib/web";
import {
  codeOf,
  flipped,
  FORMATS,
  key,
  KiB,
  MiB,
  otherKey,
  pattern,
  range,
  seeded,
  sha256,
} from "../support/data";
import { settled, until, useFolder } from "../support/files";
import { useServers } from "../support/http";
import {
  frozenFiles,
  misses,
  mixedFile,
  outcomeOf,
  tamperings,
  VERSIONS,
} from "../support/web-cases";

const folder = useFolder();
const listen = useServers();
const { sealed } = FORMATS;
const open = (bytes, options = { key }) => openSealed(new Blob([bytes]), options);
const openPattern = async (size) => open(await encrypt(pattern(size), sealed));
const drain = async (stream) => Buffer.from(await new Response(stream).arrayBuffer());
const read = async (file, position, length) => Buffer.from(await file.readAt(position, length));

/** The bytes that a stream hands out, and the error that ends it. */
async function untilError(stream) {
  const pieces = [];
  try {
    for await (const piece of stream) pieces.push(piece);
  } catch (error) {
    return { bytes: Buffer.concat(pieces), error };
  }
}

it.each(frozenFiles)("reads the frozen $name, by key and by file key", async (frozen) => {
  const { stored, options, context, length } = frozen;
  const fileKey = await exportFileKey(new MemoryStream(stored), options);
  for (const secret of [options, { fileKey, context }]) {
    const file = await open(stored, secret);
    expect([file.size, sha256(await drain(file.stream()))]).toEqual([length, frozen.sha256]);
  }
});

it.each([0, 1, KiB - 1, KiB, KiB + 1, 300 * KiB + 5])(
  "reads any part of %i bytes",
  async (size) => {
    const [file, draw, plaintext] = [await openPattern(size), seeded(size), pattern(size)];
    expect(file.size).toBe(size);
    expect(await drain(file.stream())).toBeBytes(plaintext);
    expect(await read(file, 0, Number.MAX_SAFE_INTEGER)).toBeBytes(plaintext);
    const near = (limit) => Math.max(0, KiB * draw(limit) + draw(3) - 1);
    const parts = range(20).map(() => [near(size / KiB + 2), near(4)]);
    await Promise.all(
      parts.map(async ([start, length]) => {
        const end = start + length;
        expect(await read(file, start, length)).toBeBytes(plaintext.subarray(start, end));
        expect(await drain(file.stream({ start, end }))).toBeBytes(
          plaintext.subarray(start, end + 1),
        );
      }),
    );
  },
);

it("shares no memory with its caller", async () => {
  const stored = await encrypt(pattern(3000), sealed);
  const mine = Buffer.from(key);
  const opening = open(stored, { key: mine });
  mine.fill(0);
  const file = await opening;
  (await file.readAt(0, KiB)).fill(0);
  for await (const piece of file.stream()) new Uint8Array(piece.buffer).fill(0);
  expect(await read(file, 0, 3000)).toBeBytes(pattern(3000));
});

describe("tampering", () => {
  it.each(Object.keys(VERSIONS))(
    "with %s is always caught, with the code that fits",
    async (name) => {
      const { stored, options } = VERSIONS[name];
      const cases = tamperings(stored);
      const outcomes = cases.map(({ bytes }) => outcomeOf(openSealed, bytes, options));
      expect(misses(cases, await Promise.all(outcomes))).toEqual([]);
    },
  );

  it("withholds a damaged or foreign chunk, and no other", async () => {
    const [stored, other] = await Promise.all([0, 1].map(() => encrypt(pattern(5000), sealed)));
    const foreign = Buffer.from(stored);
    other.copy(foreign, 2400, 2400, 3472);
    for (const bytes of [flipped(stored, 2500), foreign]) {
      const file = await open(bytes);
      const result = await untilError(file.stream());
      expect(result.bytes).toBeBytes(pattern(2 * KiB));
      expect(result.error).toMatchObject({ code: "ERR_CORRUPT", chunk: 2, position: 2 * KiB });
      expect(await codeOf(file.readAt(3 * KiB - 1, 1))).toBe("ERR_CORRUPT");
      expect(await read(file, 3 * KiB, 99)).toBeBytes(pattern(99, 3 * KiB));
    }
  });

  it.each([2 * KiB, 5000])(
    "that mixes versions fails a whole read of %i, before its end",
    async (size) => {
      const { edited, mixed } = await mixedFile(size);
      expect(await outcomeOf(openSealed, edited, { key })).toBe("none");
      const file = await open(mixed);
      const { bytes, error } = await untilError(file.stream());
      expect(error).toMatchObject({ code: "ERR_CORRUPT", message: expect.stringMatching(/mixes/) });
      expect(bytes.length).toBeLessThan(size);
      expect(await read(file, 0, 9)).toBeBytes(pattern(9));
      expect(await codeOf(file.readAt(0, size))).toBe("ERR_CORRUPT");
    },
  );
});

describe("secrets", () => {
  it("tells a wrong key from a wrong context", async () => {
    const stored = await encrypt("x", { key, context: "é" });
    const secrets = [
      { key, context: Buffer.from("é") },
      { key: otherKey, context: "é" },
      { key },
      { fileKey: key, context: "é" },
    ];
    expect(await Promise.all(secrets.map((secret) => codeOf(open(stored, secret))))).toEqual([
      "none",
      "ERR_WRONG_KEY",
      "ERR_WRONG_CONTEXT",
      "ERR_WRONG_KEY",
    ]);
  });

  it.each([
    [{ password: "" }, /password must not be empty/],
    [{}, /got neither/],
    [{ key, fileKey: key }, /got both/],
    [{ key: key.toString("hex") }, /key must be a Uint8Array or an X25519 CryptoKey; got a string/],
    [{ fileKey: key.subarray(1) }, /fileKey must be 32 bytes; got 31/],
    [{ key, context: 5 }, /context must be a string or/],
    [{ key, context: "\ud800" }, /lone surrogate/],
    [{ key, format: "salmon" }, /format must be one of "sealed"/],
    [null, /options must be an object/],
  ])("refuses bad options, case %#", async (options, message) => {
    await expect(open("", options)).rejects.toThrow(message);
  });
});

it("refuses other sources, formats and ranges", async () => {
  await expect(openSealed(Buffer.alloc(9), { key })).rejects.toThrow(/a URL, a Blob or a File/);
  expect(await codeOf(open(await encrypt("x", FORMATS.salmon)))).toBe("ERR_FORMAT");
  const file = await openPattern(9);
  await expect(file.readAt(-1, 1)).rejects.toThrow(/position must be/);
  await expect(file.readAt(0)).rejects.toThrow(/length must be/);
  expect(() => file.stream({ start: 5, end: 4 })).toThrow(/end must be/);
});

it("notices that the file behind a Blob has changed", async () => {
  const path = folder.write("a", await encrypt(pattern(5000), sealed));
  const file = await openSealed(await openAsBlob(path), { key });
  folder.write("a", await encrypt(pattern(6000), sealed));
  expect(await codeOf(file.readAt(0, 1))).toBe("ERR_SOURCE_CHANGED");
});

describe("from a URL", () => {
  afterEach(() => jest.restoreAllMocks());

  async function startOrigin(size) {
    const origin = { stored: await encrypt(pattern(size), { key }), requests: [], sent: 0 };
    origin.url = await listen((req, res) => {
      origin.requests.push(req.headers);
      if (origin.mishap) return origin.mishap(res);
      const [first, last] = req.headers.range.match(/\d+/g).map(Number);
      origin.sent += last - first + 1;
      res.setHeader("content-range", `bytes ${first}-${last}/${origin.stored.length}`);
      res
        .writeHead(206, { etag: origin.etag ?? '"1"' })
        .end(origin.stored.subarray(first, last + 1));
    });
    return origin;
  }

  it("opens in 2 requests, and fetches a chunk once for a run of small reads", async () => {
    const { url, requests } = await startOrigin(MiB);
    const file = await openSealed(url, { key, headers: { "x-token": "t" } });
    expect(requests).toHaveLength(2);
    for (const at of [0, 99, 198]) expect(await read(file, at, 99)).toBeBytes(pattern(99, at));
    expect(requests.map((headers) => headers["x-token"])).toEqual(["t", "t", "t"]);
  });

  it.each([
    ["fast", 0, 8 * MiB],
    ["slow", 1000, 2 * MiB],
  ])("fetches at most three batches ahead on a %s link", async (_name, step, batch) => {
    const origin = await startOrigin(56 * MiB);
    let now = 0;
    jest.spyOn(performance, "now").mockImplementation(() => (now += step));
    const reader = (await openSealed(origin.url, { key })).stream().getReader();
    for (let done = 0; done < 24 * MiB;) done += (await reader.read()).value.length;
    const ahead = (await settled(() => origin.sent)) - 24 * MiB;
    await reader.cancel();
    expect(ahead).toBeGreaterThan(2 * batch);
    expect(ahead).toBeLessThan(3.1 * batch);
  });

  it("gives the right bytes to reads that run together, though it reuses memory", async () => {
    const file = await openSealed((await startOrigin(12 * MiB)).url, { key });
    const draw = seeded();
    async function readSome() {
      for (const start of range(4).map(() => draw(9 * MiB))) {
        const pieces = [];
        const end = start + draw(3 * MiB);
        for await (const piece of file.stream({ start, end })) pieces.push(piece);
        await file.stream({ start: end }).getReader().read();
        expect(Buffer.concat(pieces)).toBeBytes(pattern(end + 1 - start, start));
      }
    }
    await Promise.all(range(4).map(readSome));
  });

  it("checks the origin's answers as HttpStream does", async () => {
    const origin = await startOrigin(MiB);
    const file = await openSealed(origin.url, { key });
    origin.etag = '"2"';
    expect(await codeOf(file.readAt(0, 1))).toBe("ERR_SOURCE_CHANGED");
    origin.mishap = (res) => res.writeHead(404).end();
    await expect(file.readAt(0, 1)).rejects.toMatchObject({ code: "ERR_HTTP", status: 404 });
  });

  it.each(["cancel", "signal"])("drops a stalled request on %s", async (way) => {
    const [origin, controller] = [await startOrigin(MiB), new AbortController()];
    const file = await openSealed(origin.url, { key, signal: controller.signal });
    let isDropped = false;
    origin.mishap = (res) => res.on("close", () => (isDropped = true));
    const reader = file.stream().getReader();
    const reading = codeOf(reader.read());
    await until(() => origin.requests.length === 3);
    await (way === "cancel" ? reader.cancel() : controller.abort({ code: "mine" }));
    await until(() => isDropped);
    expect(await reading).toBe(way === "cancel" ? "none" : "mine");
  });
});
