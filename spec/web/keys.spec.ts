import { generateKeyPairSync } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import * as node from "../../lib";
import { encryptedView, generateKey, openSealed, parseKey } from "../../lib/web";
import { codeOf, fixture, key } from "../support/data";
import { pairOf, pemOf, publicKeyOf } from "../support/keys";

const blob = new Blob(["x"]);
const IMPOSSIBLE = [Buffer.alloc(32), Buffer.alloc(32, 0xff)];

afterEach(() => jest.restoreAllMocks());

it("generates a new key each time", () => {
  expect(generateKey()).toHaveLength(32);
  expect(generateKey()).not.toEqual(generateKey());
});

it.each(readdirSync(fixture("key-files")))("reads the file %s as Node does", (name) => {
  const outcomeOf = (parse) => {
    try {
      return [...parse(readFileSync(fixture("key-files", name)))];
    } catch (error) {
      return error.code;
    }
  };
  expect(outcomeOf(parseKey)).toEqual(outcomeOf(node.parseKey));
});

it("reads PEM only when it is asked to, and keeps a private key from being exported", async () => {
  const text = pemOf(pairOf(1).privateKey);
  expect(() => parseKey(text)).toThrow(/Pass \{ pem: true \} to get its CryptoKey/);
  expect((await parseKey(text, { pem: true })).extractable).toBe(false);
  expect([...(await parseKey(key.toString("base64url"), { pem: true }))]).toEqual([...key]);
});

it.each([generateKeyPairSync("ed25519").privateKey, ...IMPOSSIBLE.map(publicKeyOf)])(
  "refuses an unusable PEM key, case %#",
  async (bad) => {
    expect(await codeOf(parseKey(pemOf(bad), { pem: true }))).toBe("ERR_FORMAT");
  },
);

it.each(IMPOSSIBLE)(
  "refuses to encrypt to a public key that nobody has, case %#",
  async (bytes) => {
    const bad = await crypto.subtle.importKey("raw", bytes, "X25519", true, []);
    await expect(encryptedView(blob, { key: bad })).rejects.toThrow(/no private key has/);
  },
);

it("refuses a CryptoKey that cannot do the work", async () => {
  const aes = await crypto.subtle.importKey("raw", key, "AES-CTR", true, ["encrypt"]);
  const { privateKey } = await crypto.subtle.generateKey("X25519", false, ["deriveKey"]);
  for (const bad of [aes, privateKey])
    await expect(encryptedView(blob, { key: bad })).rejects.toThrow(/must be an X25519 CryptoKey/);
});

it("says so if the browser lacks X25519", async () => {
  const pem = pemOf(pairOf(1).publicKey);
  const publicKey = await parseKey(pem, { pem: true });
  const { subtle } = crypto;
  const importKey = subtle.importKey.bind(subtle);
  const refuse = () => Promise.reject(new DOMException("Unrecognized name", "NotSupportedError"));
  jest.spyOn(subtle, "generateKey").mockImplementation(refuse);
  jest
    .spyOn(subtle, "importKey")
    .mockImplementation((...given) =>
      given[2].name === "X25519" ? refuse() : importKey(...given),
    );
  const expected = { code: "ERR_UNSUPPORTED", message: expect.stringMatching(/has no X25519/) };
  await expect(parseKey(pem, { pem: true })).rejects.toMatchObject(expected);
  await expect(encryptedView(blob, { key: publicKey })).rejects.toMatchObject(expected);
});

it("gives Node's hint about a wrong password, and stops scrypt when its signal aborts", async () => {
  const stored = new Blob([await node.encrypt("x", { password: "p", scryptCost: 10 })]);
  await expect(openSealed(stored, { password: "p " })).rejects.toThrow(/ends with a space/);
  const controller = new AbortController();
  const opening = encryptedView(blob, { password: "p", signal: controller.signal });
  setTimeout(() => controller.abort({ code: "mine" }), 20);
  expect(await codeOf(opening)).toBe("mine");
});
