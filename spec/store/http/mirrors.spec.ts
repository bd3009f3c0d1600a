import { readFileSync } from "node:fs";
import { AesStream, encrypt, HttpStream } from "../../../lib";
import * as abort from "../../../lib/common/async/abort";
import { openSealed } from "../../../lib/web";
import { codeOf, key, MiB, pattern, range } from "../../support/data";
import { useFolder } from "../../support/files";
import { useServers } from "../../support/http";

const folder = useFolder();
const listen = useServers();
const plaintext = pattern(2 * MiB + 5);
let stored, waits;

beforeAll(async () => (stored = await encrypt(plaintext, { key })));
beforeEach(() => {
  waits = [];
  jest.spyOn(abort, "pause").mockImplementation(async (ms) => void waits.push(ms));
});
afterEach(() => jest.restoreAllMocks());

/** A URL that redirects to each mirror in turn. Every mirror has an ETag of its own. */
async function startMirrors(...copies) {
  const mirrors = copies.map((bytes, i) => ({ bytes, headers: { etag: `"${i}"` }, requests: [] }));
  for (const mirror of mirrors) {
    mirror.url = await listen((req, res) => {
      mirror.requests.push(req);
      if (mirror.fail) return mirror.fail(res);
      const [start, last] = req.headers.range.match(/\d+/g).map(Number);
      const body = mirror.bytes.subarray(start, last + 1);
      const part = `bytes ${start}-${start + body.length - 1}/${mirror.bytes.length}`;
      res.writeHead(206, { ...mirror.headers, "content-range": part }).end(body);
    });
  }
  const site = { mirrors, redirects: 0 };
  site.url = await listen((_req, res) => {
    const location = `${mirrors[site.redirects++ % mirrors.length].url}/SECRET`;
    res.writeHead(302, { location }).end();
  });
  return site;
}

const status = (code, headers) => (res) => res.writeHead(code, headers).end();
const reset = (res) => res.destroy();

async function editedCopy() {
  const file = await AesStream.open(folder.write("a.enc", stored), { key, flags: "r+" });
  await file.writeAt(MiB, Buffer.from("edited"));
  await file.close();
  return readFileSync(folder.path("a.enc"));
}

describe.each([
  [
    "Node's reader",
    async (url, options) => AesStream.open(await HttpStream.open(url, options), { key }),
  ],
  ["the web reader", (url, options) => openSealed(url, { key, ...options })],
])("%s", (_, open) => {
  it("stays with the mirror that answered, and never sends it the caller's headers", async () => {
    const site = await startMirrors(stored, stored, stored);
    const file = await open(site.url.replace("//", "//user:pass@"), { headers: { "x-key": "K" } });
    expect(await file.readAt(0, plaintext.length)).toBeBytes(plaintext);
    expect(site.redirects).toBe(1);
    const sent = site.mirrors[0].requests.map(
      ({ headers }) => headers["x-key"] ?? headers.authorization,
    );
    expect(new Set(sent)).toEqual(new Set([undefined]));
  });

  it.each([
    ["drops the connection", reset],
    ["is overloaded", status(503)],
    ["says that its link has expired", status(403)],
    ["has lost the file", status(404)],
  ])("moves to another mirror when the first %s, and uses up no retry", async (_, fail) => {
    const site = await startMirrors(stored, stored, stored);
    const file = await open(site.url, { retries: 0 });
    site.mirrors[0].fail = fail;
    expect(await file.readAt(MiB, 10)).toBeBytes(pattern(10, MiB));
    expect(await file.readAt(0, plaintext.length)).toBeBytes(plaintext);
    expect(site.redirects).toBe(2);
  });

  it("moves reads that run together, also to mirrors that send no validator", async () => {
    const site = await startMirrors(...Array(5).fill(stored));
    const file = await open(site.url);
    site.mirrors[0].fail = reset;
    site.mirrors[2].headers = {};
    const positions = range(4).map((i) => i * 400_000 + 100_000);
    const parts = await Promise.all(positions.map((position) => file.readAt(position, 10)));
    parts.forEach((part, i) => expect(part).toBeBytes(pattern(10, positions[i])));
  });

  it.each([
    ["another file of the same size", () => encrypt(plaintext, { key })],
    ["another commit of the same file, whose tags are all valid", editedCopy],
    ["a file of another size", async () => Buffer.concat([stored, Buffer.of(0)])],
  ])("refuses a mirror that has %s", async (_, make) => {
    const other = await make();
    const site = await startMirrors(stored, other, other);
    const file = await open(site.url);
    site.mirrors[0].fail = reset;
    expect(await codeOf(file.readAt(MiB, 10))).toBe("ERR_SOURCE_CHANGED");
  });

  it("notices when the file is replaced on a mirror that it has moved to", async () => {
    const site = await startMirrors(stored, stored);
    const file = await open(site.url);
    site.mirrors[0].fail = reset;
    await file.readAt(0, 10);
    const replaced = { fail: undefined, bytes: await editedCopy(), headers: { etag: '"new"' } };
    for (const mirror of site.mirrors) Object.assign(mirror, replaced);
    expect(await codeOf(file.readAt(MiB, 10))).toBe("ERR_SOURCE_CHANGED");
  });

  it("gives up when every mirror is down, waits as asked, and names the first URL", async () => {
    const site = await startMirrors(stored, stored);
    const file = await open(site.url, { retries: 2 });
    for (const mirror of site.mirrors) mirror.fail = status(503, { "retry-after": "7" });
    await expect(file.readAt(MiB, 10)).rejects.toMatchObject({
      status: 503,
      message: expect.stringContaining(`${site.url}/ answered`),
    });
    expect(waits).toEqual([7000, 7000]);
  });
});

it("stays with a mirror for bytes that are not Sealed, but trusts no other ETag", async () => {
  const site = await startMirrors(plaintext, plaintext, plaintext);
  const stream = await HttpStream.open(site.url);
  expect(await stream.readAt(2 * MiB, 5)).toBeBytes(pattern(5, 2 * MiB));
  site.mirrors[0].fail = reset;
  expect(await codeOf(stream.readAt(MiB, 10))).toBe("ERR_SOURCE_CHANGED");
});

it("moves on before the end of a Sealed file is known only if just its start was read", async () => {
  for (const [position, code] of [
    [0, "none"],
    [5000, "ERR_SOURCE_CHANGED"],
  ]) {
    const site = await startMirrors(stored, stored, stored);
    const stream = await HttpStream.open(site.url);
    await stream.readAt(position, 10);
    site.mirrors[0].fail = reset;
    expect(await codeOf(stream.readAt(MiB, 10))).toBe(code);
  }
});

it("keeps sending the caller's headers after a redirect within the origin", async () => {
  const seen = [];
  const url = await listen((req, res) => {
    seen.push([req.url, req.headers["x-key"]]);
    if (req.url === "/") res.writeHead(302, { location: "/moved" }).end();
    else res.end(pattern(5000));
  });
  await (await HttpStream.open(url, { headers: { "x-key": "K" } })).readAt(4000, 1);
  expect(seen.map(String)).toEqual(["/,K", "/moved,K", "/moved,K"]);
});
