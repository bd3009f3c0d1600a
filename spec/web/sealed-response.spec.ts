import { encrypt } from "../../lib";
import { openSealed, sealedResponse } from "../../lib/web";
import { codeOf, flipped, FORMATS, key, pattern } from "../support/data";
import { until } from "../support/files";

const SIZE = 5000;
const open = (bytes) => openSealed(new Blob([bytes]), { key });
const request = (headers = {}, init = {}) => new Request("http://127.0.0.1/", { headers, ...init });
const bodyOf = async (response) => Buffer.from(await response.arrayBuffer());
let stored, file;

beforeAll(async () => {
  stored = await encrypt(pattern(SIZE), FORMATS.sealed);
  file = await open(stored);
});

it.each([
  [undefined, 200, 0, SIZE],
  ["bytes=0-", 206, 0, SIZE],
  ["bytes=1023-1024", 206, 1023, 1025],
  ["bytes=-10", 206, SIZE - 10, SIZE],
  ["bytes=4000-99999", 206, 4000, SIZE],
  ["bytes=0-1,9-10", 200, 0, SIZE],
])("answers the range %s with %i", async (range, status, start, end) => {
  const response = await sealedResponse(request(range && { range }), file, {
    contentType: "video/mp4",
  });
  expect([response.status, Object.fromEntries(response.headers)]).toEqual([
    status,
    {
      "accept-ranges": "bytes",
      "cache-control": "no-store, no-transform",
      "content-length": String(end - start),
      "content-range": status === 206 ? `bytes ${start}-${end - 1}/${SIZE}` : undefined,
      "content-type": "video/mp4",
      etag: expect.stringMatching(/^".+"$/),
      "x-content-type-options": "nosniff",
    },
  ]);
  expect(await bodyOf(response)).toBeBytes(pattern(end - start, start));
});

it("answers HEAD, conditions, other methods and an empty file without a body", async () => {
  const { headers } = await sealedResponse(request({}, { method: "HEAD" }), file);
  const etag = headers.get("etag");
  const other = await open(await encrypt(pattern(SIZE), FORMATS.sealed));
  const responses = await Promise.all([
    sealedResponse(request({}, { method: "HEAD" }), file),
    sealedResponse(request({ "if-none-match": etag }), await open(stored)),
    sealedResponse(request({ "if-match": etag }), other),
    sealedResponse(request({ range: `bytes=${SIZE}-` }), file),
    sealedResponse(request({}, { method: "POST" }), file),
    sealedResponse(request(), await open(await encrypt("", { key }))),
  ]);
  expect(responses.map(({ status, body }) => body ?? status)).toEqual([
    200, 304, 412, 416, 405, 200,
  ]);
  expect(responses[3].headers.get("content-range")).toBe(`bytes */${SIZE}`);
});

it.each([undefined, "text/html", "image/svg+xml", "video/mp4, text/html"])(
  "sandboxes the type %s",
  async (contentType) => {
    const { headers } = await sealedResponse(request(), file, { contentType });
    expect(headers.get("content-security-policy")).toMatch(/^sandbox;/);
  },
);

it("gives 500 for damage at the start, breaks off at later damage, and reports both", async () => {
  const [damaged, codes] = [await open(flipped(stored, 2500)), []];
  const onError = ({ code }) => {
    codes.push(code);
    throw new Error("A failing hook changes nothing.");
  };
  const atStart = await sealedResponse(request({ range: "bytes=2048-" }), damaged, { onError });
  const later = await sealedResponse(request(), damaged, { onError });
  expect([atStart.status, later.status, await codeOf(bodyOf(later))]).toEqual([
    500,
    200,
    "ERR_CORRUPT",
  ]);
  await until(() => codes.length > 1);
  expect(codes).toEqual(["ERR_CORRUPT", "ERR_CORRUPT"]);
});

it("breaks off for a client that has left, and calls that no error", async () => {
  const [controller, onError] = [new AbortController(), jest.fn()];
  const response = await sealedResponse(request({}, { signal: controller.signal }), file, {
    onError,
  });
  controller.abort();
  expect(await codeOf(bodyOf(response))).not.toBe("none");
  expect(onError).not.toHaveBeenCalled();
});

it("refuses what is no open file", async () => {
  await expect(sealedResponse(request(), open(stored))).rejects.toThrow(/is an await missing/);
  await expect(sealedResponse(request(), new Blob([stored]))).rejects.toThrow(/openSealed/);
});
