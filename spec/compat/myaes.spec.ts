import { createCipheriv, createHash } from "node:crypto";
import { decrypt, MyAES } from "../../lib";
import { codeOf, flipped, hex, pattern, range, sha256, splits, vectors } from "../support/data";
import { useFolder } from "../support/files";

const folder = useFolder();
const key = "correct horse";
const failing = (code) => expect.objectContaining({ code });

function run(cipher, ...pieces) {
  const output = pieces
    .flat()
    .map((piece, i) => (cipher.add(piece), i % 1000 === 0 ? cipher.flush() : Buffer.alloc(0)));
  cipher.finish();
  return Buffer.concat([...output, cipher.flush()]);
}
const encrypted = (data) => run(new MyAES(true, key), data);
const decrypted = (data, secret = key) => run(new MyAES(false, secret), data);

it.each(vectors("myaes"))("reproduces and decrypts $name under any split", (vector) => {
  const plaintext = pattern(vector.length);
  const results = splits(plaintext).map((pieces) =>
    run(new MyAES(true, vector.key, hex(vector.nonce)), pieces),
  );
  expect(results.map(sha256)).toEqual(Array(4).fill(vector.sha256));
  for (const pieces of splits(vector.stored ?? results[0]))
    expect(decrypted(pieces, vector.key)).toBeBytes(plaintext);
});

it("gives the digest from lenc's own tests", () => {
  const runs = range(64)
    .map((i) => String.fromCharCode(65 + (i % 26)).repeat(17))
    .join("");
  const cipher = new MyAES(true, "onefishtwofishredfishbluefish", "42");
  cipher.finish(runs.repeat(Math.ceil(100_000 / runs.length)));
  expect(createHash("md5").update(cipher.flush()).digest("hex")).toBe(
    "284740fbf3355951e9e76fb43fda985c",
  );
});

describe("names the cause of", () => {
  /** One chunk under a zero nonce, with its count of padding and its padding as given. */
  function withPadding(count, padding) {
    const cipher = createCipheriv("aes-256-cbc", Buffer.alloc(32, key), Buffer.alloc(16));
    const inner = Buffer.concat([
      Buffer.of(0, 0, 0, 0, 0, 0, 0, count),
      pattern(8 - padding.length),
      Buffer.from(padding),
    ]);
    return Buffer.concat([Buffer.alloc(8), cipher.update(inner)]);
  }

  it.each([
    ["a wrong key", run(new MyAES(true, "another key"), "text"), "ERR_WRONG_KEY", /key is wrong/],
    ["a cut file", encrypted(pattern(100)).subarray(0, -3), "ERR_TRUNCATED", /cut short/],
    ["a file cut after its nonce", encrypted("x").subarray(0, 8), "ERR_TRUNCATED", /cut short/],
    ["an empty input", Buffer.alloc(0), "ERR_TRUNCATED", /is empty/],
    ["a wrong padding byte", withPadding(2, [254, 1]), "ERR_CORRUPT", /bad padding/],
    ["more padding than fits", withPadding(9, Array(8).fill(254)), "ERR_CORRUPT", /bad padding/],
    [
      "a damaged second chunk",
      flipped(encrypted(pattern(70_000)), 65_545),
      "ERR_CORRUPT",
      /Chunk 1/,
    ],
  ])("%s", async (_, stored, code, message) => {
    expect(() => decrypted(stored)).toThrow(failing(code));
    expect(() => decrypted(stored)).toThrow(message);
    expect(await codeOf(decrypt(stored, { format: "myaes", password: key }))).toBe(code);
  });

  it("a nonce that would pass 2^64 - 1", () => {
    expect(() => run(new MyAES(true, key, Buffer.alloc(8, 255)), pattern(70_000))).toThrow(
      failing("ERR_LIMIT"),
    );
  });
});

it("accepts a file that lacks its empty last chunk", () => {
  expect(decrypted(encrypted(pattern(65_528)).subarray(0, -16))).toBeBytes(pattern(65_528));
});

it("refuses use after finish, a nonce for decrypting, and keys of the wrong length", () => {
  const cipher = new MyAES(true, key);
  cipher.finish("x");
  expect(() => cipher.add("y")).toThrow(failing("ERR_CLOSED"));
  expect(() => cipher.finish()).toThrow(failing("ERR_CLOSED"));
  expect(() => new MyAES(false, key, "nonce")).toThrow(TypeError);
  for (const bad of ["abc", "äöü", "x".repeat(57)])
    expect(() => new MyAES(true, bad)).toThrow(RangeError);
  expect(run(new MyAES(true, "ä".repeat(56)), "")).toHaveLength(24);
});

it("only checks the key in prefix mode", () => {
  const start = encrypted(pattern(1001)).subarray(0, 24);
  const prefixed = (secret) =>
    run(Object.assign(new MyAES(false, secret), { prefixMode: true }), start);
  expect(prefixed(key)).toHaveLength(0);
  expect(() => prefixed("another key")).toThrow(failing("ERR_WRONG_KEY"));
});

it("recognises its own strings and files, and strips their header", () => {
  const stored = encrypted(pattern(1001));
  const samples = [
    stored,
    stored.subarray(0, 24),
    stored.subarray(0, 25),
    stored.subarray(0, 8),
    pattern(24),
    "",
  ];
  const expected = [true, true, false, false, false, false];
  expect(samples.map((sample) => MyAES.isStringEncrypted(key, sample))).toEqual(expected);
  expect(samples.map((sample) => MyAES.isFileEncrypted(key, folder.write("a", sample)))).toEqual(
    expected,
  );
  expect(
    [folder.path(), folder.path("none")].map((path) => MyAES.isFileEncrypted(key, path)),
  ).toEqual([false, false]);
  expect(MyAES.isStringEncrypted("another key", stored)).toBe(false);
  expect(new MyAES(true, key).stripEncryptionHeader(stored)).toBeBytes(stored.subarray(8));
});

it("allocates in proportion to its input, however small the pieces", () => {
  const alloc = jest.spyOn(Buffer, "alloc");
  const [cipher, byte] = [new MyAES(true, key), Buffer.of(1)];
  for (let i = 0; i < 200_000; i++) cipher.add(byte);
  const allocated = alloc.mock.calls.reduce((sum, [size]) => sum + size, 0);
  alloc.mockRestore();
  expect(allocated).toBeLessThan(200_000);
  expect(cipher.flush()).toHaveLength(8 + 3 * 65_536);
});

it("takes a key as an array of numbers, if they are bytes", () => {
  const numbers = [0, 200, 255, 7, 8];
  const [fromNumbers, fromBytes] = [numbers, Buffer.from(numbers)].map((each) => {
    const cipher = new MyAES(true, each, "nonce");
    cipher.finish("hello");
    return cipher.flush();
  });
  expect(fromNumbers).toBeBytes(fromBytes);
  expect(MyAES.isStringEncrypted(numbers, fromBytes)).toBe(true);
  for (const bad of [256, -1, 0.5, "1"]) {
    expect(() => new MyAES(true, [...numbers, bad])).toThrow(/from 0 to 255/);
  }
});
