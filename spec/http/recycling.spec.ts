import { OutgoingMessage } from "node:http";
import { AesStream, encrypt, MemoryStream } from "../../lib";
import { Reader } from "../../lib/engine/reader";
import { sendRange } from "../../lib/http";
import { MemoryStore } from "../../lib/store/memory-store";
import { recyclerOf } from "../../lib/http/recycling";
import { FORMATS, key, MiB, pattern } from "../support/data";
import { ask, useServers } from "../support/http";
import { openBytes } from "../support/streams";

const listen = useServers();
const plaintext = pattern(MiB);
const openSample = async () => openBytes(await encrypt(plaintext, { key }), { key });

/** Wraps a method, as middleware does, and keeps the Buffers that go in or come out. */
function tap(owner, method, kept) {
  const real = owner[method];
  const keep = (value) => (Buffer.isBuffer(value) && kept.push(value), value);
  jest.spyOn(owner, method).mockImplementation(function (first, ...rest) {
    const result = real.call(this, keep(first), ...rest);
    return result?.then?.(keep) ?? result;
  });
}

afterEach(() => jest.restoreAllMocks());

it("frees a piece once the socket has sent it", async () => {
  const stream = await openSample();
  const piece = await stream.readAt(0, MiB);
  const url = await listen((req, res) => {
    res.write(piece, recyclerOf(piece, res));
    res.end();
  });
  expect((await ask(url)).body).toBeBytes(plaintext);
  expect(piece).toHaveLength(0);
});

it("frees the only piece of a short answer too", async () => {
  const [stream, kept] = [await openSample(), []];
  tap(Reader.prototype, "readStored", kept);
  const url = await listen((req, res) => sendRange(req, res, stream));
  // Across a multiple of the piece size, which must not make it two reads.
  const { body } = await ask(url, { range: "bytes=230000-299999" });
  expect(body).toBeBytes(plaintext.subarray(230_000, 300_000));
  expect(kept.map(({ length }) => length)).toEqual([0]);
});

it.each([
  ["wraps the response", openSample, ({ res }) => [res, "write"]],
  ["wraps the socket", openSample, ({ res }) => [res.socket, "write"]],
  ["wraps the stream", openSample, ({ stream }) => [stream, "readAt"]],
  ["patches every response", openSample, () => [OutgoingMessage.prototype, "write"]],
  ["patches every stream", openSample, () => [AesStream.prototype, "readAt"]],
  ["is another stream", () => new MemoryStream(plaintext), () => [MemoryStore.prototype, "read"]],
])("leaves the bytes alone for code that %s", async (_, open, choose) => {
  const [stream, kept] = [await open(), []];
  const url = await listen((req, res) => {
    tap(...choose({ res, stream }), kept);
    return sendRange(req, res, stream);
  });
  expect((await ask(url)).body).toBeBytes(plaintext);
  expect(Buffer.concat(kept)).toBeBytes(plaintext);
});

it.each(Object.keys(FORMATS))("frees nothing that a shared %s stream still needs", async (name) => {
  const stream = await openBytes(await encrypt(plaintext, FORMATS[name]), FORMATS[name]);
  const url = await listen((req, res) => sendRange(req, res, stream, { autoClose: false }));
  for (const start of [200_000, 200_000, 230_000, 230_000]) {
    const { body } = await ask(url, { range: `bytes=${start}-299999` });
    expect(body).toBeBytes(plaintext.subarray(start, 300_000));
  }
});
