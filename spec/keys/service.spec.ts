import { createHash, randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { Readable } from "node:stream";
import * as seekcrypt from "../../lib";
import { serveDirectory } from "../../lib/http";
import { codeOf, key, pattern, range } from "../support/data";
import { until, useFolder } from "../support/files";
import { ask, useServers } from "../support/http";
import { serviceOf } from "../support/keys";
import { readFile } from "../support/streams";

const { AesStream, decrypt, encrypt, serviceKey } = seekcrypt;
const folder = useFolder();
const { path, write } = folder;
const listen = useServers();
const plaintext = pattern(200_000);
const keyWith = (mac) => serviceKey({ id: "service", mac });
let stored;
beforeAll(async () => (stored = await encrypt(plaintext, { key: serviceOf(1).key })));
beforeEach(() => write("a.enc", stored));

const READERS = Object.entries({
  decrypt: (options) => decrypt(stored, options),
  open: (options) => readFile(path("a.enc"), options),
  edit: async (options) =>
    (await AesStream.open(path("a.enc"), { ...options, flags: "r+" })).close(),
  decryptFile: (options) => seekcrypt.decryptFile(path("a.enc"), path("b"), options),
  "decryptFile of a stream": (options) =>
    seekcrypt.decryptFile(Readable.from([stored]), path("b"), options),
  verifyFile: (options) => seekcrypt.verifyFile(path("a.enc"), options),
  salvageFile: (options) => seekcrypt.salvageFile(path("a.enc"), path("b"), options),
  rekeyFile: (options) => seekcrypt.rekeyFile(path("a.enc"), { ...options, newKey: key }),
});
const WRITERS = Object.entries({
  encrypt: (options) => encrypt("x", options),
  "open to replace": (options) => AesStream.open(path("a.enc"), { ...options, flags: "w" }),
  encryptFile: (options) => seekcrypt.encryptFile(path("a.enc"), path("b"), options),
  convertFile: ({ key: next, signal }) =>
    seekcrypt.convertFile(path("a.enc"), path("b"), {
      key: serviceOf(1).key,
      to: { key: next },
      signal,
    }),
  "rekeyFile to it": ({ key: newKey, signal }) =>
    seekcrypt.rekeyFile(path("a.enc"), { key: serviceOf(1).key, newKey, signal }),
});

it.each(READERS)("%s costs one call, and none for another id", async (_, read) => {
  const [other, service] = [serviceOf(1, "other"), serviceOf(1)];
  await read({ key: [other.key, service.key] });
  expect([other.mac.mock.calls.length, service.mac.mock.calls.length]).toEqual([0, 1]);
});

it("is asked twice for its first file, and once for each after", async () => {
  const { key, mac } = serviceOf(1);
  for (const calls of [2, 3, 4]) {
    await encrypt("x", { key });
    expect(mac).toHaveBeenCalledTimes(calls);
  }
});

describe.each([...READERS, ...WRITERS])("%s", (_, run) => {
  afterEach(async () => {
    await until(() => folder.openFiles().length === 0);
    expect(folder.list()).toEqual(["a.enc"]);
    expect(readFileSync(path("a.enc"))).toBeBytes(stored);
  });

  it("has the service's error as its cause, whatever that claims to be", async () => {
    const cause = new seekcrypt.SecurityError("ERR_WRONG_KEY", "token hunter2 has expired");
    const error = await run({ key: keyWith(() => Promise.reject(cause)) }).catch((e) => e);
    expect(error.code).toBe("ERR_KEY_SERVICE");
    expect(error.cause).toBe(cause);
    expect(error.message).not.toContain("hunter2");
  });

  it("stops waiting at the signal", async () => {
    const controller = new AbortController();
    const key = keyWith(() => new Promise(() => setImmediate(() => controller.abort())));
    await expect(run({ key, signal: controller.signal })).rejects.toHaveProperty(
      "name",
      "AbortError",
    );
  });
});

it("is passed over while it is down, if another key opens the file", async () => {
  const both = await encrypt("x", { key: serviceOf(1).key, recoveryKey: key });
  const down = keyWith(() => Promise.reject(new Error("down")));
  expect(await decrypt(both, { key: [down, key] })).toBeBytes("x");
  expect(await codeOf(decrypt(stored, { key: [down, key] }))).toBe("ERR_KEY_SERVICE");
});

it("is a 500 while it is down, and not a refusal", async () => {
  const down = keyWith(() => Promise.reject(new Error("down")));
  const url = await listen(serveDirectory({ root: path(), key: () => down }));
  expect((await ask(url, { path: "/a" })).status).toBe(500);
});

it("makes no file if its answers differ, however many are asked for at once", async () => {
  const reused = Buffer.alloc(32);
  for (const mac of [async () => randomBytes(32), async () => reused.fill(randomBytes(32))]) {
    const key = keyWith(mac);
    const results = await Promise.allSettled(range(5).map(() => encrypt("x", { key })));
    for (const { reason } of results) expect(reason.message).toMatch(/two answers/);
  }
});

it.each([[Buffer.alloc(31)], ["vault:v1:0123456789012345678901234567890123"], [undefined]])(
  "refuses the answer %j, without showing it",
  async (answer) => {
    await expect(decrypt(stored, { key: keyWith(async () => answer) })).rejects.toMatchObject({
      code: "ERR_KEY_SERVICE",
      message: expect.stringMatching(/32 bytes or more.*got (31 bytes|a string|undefined)\.$/),
    });
  },
);

it("may answer with more than 32 bytes, all of which count, and may wipe the message", async () => {
  const keyEnding = (last) =>
    keyWith(async (message) => {
      const answer = createHash("sha512").update(message).digest().fill(last, 63);
      message.fill(0);
      return answer;
    });
  const bytes = await encrypt("x", { key: keyEnding(1) });
  expect(await decrypt(bytes, { key: keyEnding(1) })).toBeBytes("x");
  expect(await codeOf(decrypt(bytes, { key: keyEnding(2) }))).toBe("ERR_WRONG_KEY");
});

it.each([[undefined], [{ id: "", mac() {} }], [{ id: 1, mac() {} }], [{ id: "a" }]])(
  "refuses the options %j",
  (options) => expect(() => serviceKey(options)).toThrow(/^(options|id|mac) must/),
);
