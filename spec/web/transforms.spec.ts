import { getEventListeners } from "node:events";
import { decrypt, encrypt } from "../../lib";
import { createDecryptStream, createEncryptStream } from "../../lib/web";
import { codeOf, flipped, key, KiB, MiB, pattern, range, splits } from "../support/data";
import { settled } from "../support/files";
import { pairOf } from "../support/keys";
import { drain, forWeb } from "../support/views";
import { mixedFile } from "../support/web-cases";

const small = { key, chunkSize: KiB };
const pair = pairOf(1);
afterEach(() => jest.restoreAllMocks());

const through = (pieces, transform) =>
  drain(
    new ReadableStream({
      start(controller) {
        for (const piece of pieces) controller.enqueue(piece);
        controller.close();
      },
    }).pipeThrough(transform),
  );

it.each([0, 1, KiB - 1, KiB, 3 * KiB + 1])(
  "agrees with Node on %i bytes, however they are split",
  async (size) => {
    for (const pieces of splits(pattern(size)))
      expect(await decrypt(await through(pieces, createEncryptStream(small)), { key })).toBeBytes(
        pattern(size),
      );
    for (const pieces of splits(await encrypt(pattern(size), small)))
      expect(await through(pieces, createDecryptStream({ key }))).toBeBytes(pattern(size));
  },
);

it.each([
  ["password", { password: "é", scryptCost: 10 }, { password: "e\u0301" }],
  ["public key", { key: pair.publicKey }, { key: pair.privateKey }],
  [
    "recovery key",
    { password: "p", scryptCost: 10, recoveryKey: key },
    { key: [Buffer.alloc(32), key] },
  ],
])("exchanges files with Node under a %s", async (_name, writer, reader) => {
  const plain = pattern(3 * MiB + 1);
  const ours = await through(
    [plain],
    createEncryptStream(await forWeb({ ...writer, context: "c" })),
  );
  expect(await decrypt(ours, { ...reader, context: "c" })).toBeBytes(plain);
  const theirs = await encrypt(plain, writer);
  expect(await through([theirs], createDecryptStream(await forWeb(reader)))).toBeBytes(plain);
});

it("draws a new IV for each chunk", async () => {
  const stored = await through([Buffer.alloc(9 * KiB)], createEncryptStream(small));
  const ivs = range(10).map((i) => stored.subarray(256 + i * (KiB + 48)).toString("hex", 0, 16));
  expect(new Set(ivs).size).toBe(10);
});

it("keeps a block's memory for as long as Web Crypto works on it", async () => {
  for (const name of ["sign", "encrypt"]) {
    const original = crypto.subtle[name].bind(crypto.subtle);
    jest.spyOn(crypto.subtle, name).mockImplementation(async (...given) => {
      await new Promise(setImmediate);
      return original(...given);
    });
  }
  const plain = pattern(4 * MiB + 1);
  const stored = await through([plain], createEncryptStream({ key }));
  expect(await decrypt(stored, { key })).toBeBytes(plain);
  expect(await through([stored], createDecryptStream({ key }))).toBeBytes(plain);
});

it("lets the writer reuse its buffer once a write has resolved", async () => {
  const { readable, writable } = createEncryptStream(small);
  const [output, writer, buffer] = [drain(readable), writable.getWriter(), Buffer.alloc(KiB)];
  for (const i of range(5)) {
    buffer.set(pattern(KiB, i * KiB));
    await writer.write(buffer);
  }
  await writer.close();
  expect(await decrypt(await output, { key })).toBeBytes(pattern(5 * KiB));
});

describe.each([
  ["encrypting", createEncryptStream, async (plain) => plain],
  ["decrypting", createDecryptStream, (plain) => encrypt(plain, { key })],
])("%s", (_name, create, inputOf) => {
  it("stops taking input while nobody reads", async () => {
    const input = await inputOf(pattern(16 * MiB));
    let taken = 0;
    const source = new ReadableStream({
      pull: (controller) => controller.enqueue(input.subarray(taken, (taken += 64 * KiB))),
    });
    const reader = source.pipeThrough(create({ key })).getReader();
    for (let i = 0; i < 5; i++) await reader.read();
    expect(await settled(() => taken)).toBeLessThan(2 * MiB);
    await reader.cancel();
  });

  it("emits a chunk without waiting for more input", async () => {
    const { readable, writable } = create({ key });
    void writable.getWriter().write((await inputOf(pattern(MiB))).subarray(0, 70 * KiB));
    const reader = readable.getReader();
    let length = 0;
    while (length < 64 * KiB) length += (await reader.read()).value.length;
    expect(length).toBeLessThan(70 * KiB);
  });

  it("fails when its signal aborts, also while it is idle", async () => {
    const controller = new AbortController();
    const reading = range(20).map(() =>
      codeOf(drain(create({ key, signal: controller.signal }).readable)),
    );
    expect(getEventListeners(controller.signal, "abort")).toHaveLength(1);
    controller.abort({ code: "mine" });
    reading.push(codeOf(drain(create({ key, signal: controller.signal }).readable)));
    expect(new Set(await Promise.all(reading))).toEqual(new Set(["mine"]));
  });

  it("refuses bad options at once, and input that is not bytes", async () => {
    expect(() => create({ key: key.subarray(1) })).toThrow(/key must be 32 bytes/);
    await expect(through(["text"], create({ key }))).rejects.toThrow(/chunk must be a Uint8Array/);
  });
});

it("reports the first damaged chunk, and emits nothing after it", async () => {
  const stored = flipped(await encrypt(pattern(9 * KiB), small), 2500, 5000);
  const { readable, writable } = createDecryptStream({ key });
  writable
    .getWriter()
    .write(stored)
    .catch(() => undefined);
  let length = 0;
  const sink = new WritableStream({ write: (piece) => void (length += piece.length) });
  await expect(readable.pipeTo(sink)).rejects.toMatchObject({ code: "ERR_CORRUPT", chunk: 2 });
  expect(length).toBeLessThanOrEqual(2 * KiB);
});

it("refuses a file that mixes versions", async () => {
  const { mixed } = await mixedFile(5000);
  await expect(through([mixed], createDecryptStream({ key }))).rejects.toThrow(/mixes versions/);
});

it("cannot decrypt with a public key", async () => {
  const options = await forWeb({ key: pair.publicKey });
  expect(() => createDecryptStream(options)).toThrow(/needs the private key/);
});
