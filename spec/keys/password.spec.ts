import crypto from "node:crypto";
import { decrypt, encrypt, passwordKey } from "../../lib";
import { codeOf, flipped, range } from "../support/data";
import { until } from "../support/files";

const { scrypt } = crypto;
const quick = { scryptCost: 10 };
const SCRYPT_SALT_AT = 24;
let stored, stretches;

beforeAll(async () => (stored = await encrypt("x", { password: "p", ...quick })));
beforeEach(() => (stretches = jest.spyOn(crypto, "scrypt")));
afterEach(() => jest.restoreAllMocks());

const withSalt = (number) => {
  const copy = flipped(stored, SCRYPT_SALT_AT);
  copy.writeUInt32BE(number, SCRYPT_SALT_AT + 4);
  return copy;
};

/** Keeps each stretch from starting until the test lets it. */
function holdStretches() {
  const held = [];
  stretches.mockImplementation((...given) => held.push(() => scrypt(...given)));
  return held;
}

it("stretches once for a batch that it makes, and once for a batch that it opens", async () => {
  const writer = passwordKey("p", quick);
  const files = await Promise.all(range(20).map(() => encrypt("x", { key: writer })));
  const reader = passwordKey("p");
  await Promise.all(files.map((file) => decrypt(file, { key: reader })));
  await decrypt(files[0], { key: writer });
  expect(stretches).toHaveBeenCalledTimes(2);
  expect(await decrypt(files[0], { password: "p" })).toBeBytes("x");
});

it("has its own cost and limit, or else the call's", async () => {
  const costOf = async (options) => (await encrypt("x", options))[17];
  expect(await costOf({ key: passwordKey("p", { scryptCost: 11 }), scryptCost: 12 })).toBe(11);
  expect(await costOf({ key: passwordKey("p"), scryptCost: 12 })).toBe(12);
  const dear = await encrypt("x", { password: "p", scryptCost: 11 });
  const limit = { maxScryptCost: 10 };
  expect(await codeOf(decrypt(dear, { key: passwordKey("p", limit) }))).toBe("ERR_LIMIT");
  expect(await codeOf(decrypt(dear, { key: passwordKey("p"), ...limit }))).toBe("ERR_LIMIT");
});

it("opens what it makes at a cost above the default limit", async () => {
  stretches.mockImplementation((password, salt, size, _, done) => done(null, Buffer.alloc(size)));
  const key = passwordKey("p", { scryptCost: 20 });
  expect(await decrypt(await encrypt("x", { key }), { key })).toBeBytes("x");
});

it("remembers the last 1,024 salts, and no more", async () => {
  stretches.mockImplementation((password, salt, size, _, done) => done(null, Buffer.alloc(size)));
  const key = passwordKey("p");
  for (const number of [...range(1025), 1]) await codeOf(decrypt(withSalt(number), { key }));
  expect(stretches).toHaveBeenCalledTimes(1025);
  await codeOf(decrypt(withSalt(0), { key }));
  expect(stretches).toHaveBeenCalledTimes(1026);
});

it("leaves half of the four I/O threads free in a flood, and stretches each salt once", async () => {
  const held = holdStretches();
  const key = passwordKey("p");
  const flood = range(24).map((i) =>
    codeOf(decrypt(withSalt(i % 8), i < 20 ? { key } : { password: "p" })),
  );
  for (let round = 0; round < 6; round++) {
    await until(() => held.length >= 2);
    await new Promise(setImmediate);
    expect(held).toHaveLength(2);
    for (const start of held.splice(0)) start();
  }
  expect(new Set(await Promise.all(flood))).toEqual(new Set(["ERR_WRONG_KEY"]));
  expect(stretches).toHaveBeenCalledTimes(12);
});

it("drops the waiting stretches of calls that were aborted, and serves the others", async () => {
  const held = holdStretches();
  const [key, controller] = [passwordKey("p"), new AbortController()];
  const { signal } = controller;
  const aborted = [...range(20).map(withSalt), stored].map((file) =>
    decrypt(file, { key, signal }).catch((error) => error.name),
  );
  const patient = decrypt(stored, { key });
  await until(() => held.length === 2);
  controller.abort();
  expect(new Set(await Promise.all(aborted))).toEqual(new Set(["AbortError"]));
  stretches.mockImplementation(scrypt);
  for (const start of held) start();
  expect(await patient).toBeBytes("x");
  expect(stretches).toHaveBeenCalledTimes(3);
});

it("tries again after a stretch has failed", async () => {
  const key = passwordKey("p");
  for (let round = 0; round < 3; round++) {
    stretches.mockImplementationOnce((...given) => given.at(-1)(new Error("out of memory")));
    await expect(decrypt(stored, { key })).rejects.toThrow("out of memory");
  }
  expect(await decrypt(stored, { key })).toBeBytes("x");
});

it.each([[[""]], [[5]], [["\ud800"]], [["p", { scryptCost: 9 }]], [["p", 12]]])(
  "refuses the arguments %j",
  (given) => expect(() => passwordKey(...given)).toThrow(/^(password|scryptCost|options) must/),
);
