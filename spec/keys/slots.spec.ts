import { createCipheriv, createHash, hkdfSync } from "node:crypto";
import { readFileSync } from "node:fs";
import { decrypt, encrypt, exportFileKey, MemoryStream } from "../../lib";
import { codeOf, fixture, hex, key, pattern } from "../support/data";
import { hmac, pairOf, publicKeyOf, serviceOf } from "../support/keys";

// The slots are worked out here from docs/formats.md, with none of the library's code.

const PRIME = 2n ** 255n - 19n;
const toNumber = (bytes) => BigInt(`0x${Buffer.from(bytes).reverse().toString("hex")}`);
const toBytes = (number) => hex(number.toString(16).padStart(64, "0")).reverse();
const mod = (number) => ((number % PRIME) + PRIME) % PRIME;
const power = (base, exponent) =>
  exponent === 0n ? 1n : mod(power(mod(base * base), exponent / 2n) * (exponent % 2n ? base : 1n));

/** Montgomery's ladder, on points as [x, z]. */
function x25519(scalarBytes, pointBytes = toBytes(9n)) {
  const scalar = ((toNumber(scalarBytes) % 2n ** 254n) & ~7n) + 2n ** 254n;
  const u = toNumber(pointBytes) % 2n ** 255n;
  const double = ([x, z]) =>
    [(x * x - z * z) ** 2n, 4n * x * z * (x * x + 486662n * x * z + z * z)].map(mod);
  const add = ([x, z], [X, Z]) => [(x * X - z * Z) ** 2n, u * (x * Z - z * X) ** 2n].map(mod);
  let [low, high] = [
    [1n, 0n],
    [u, 1n],
  ];
  for (const bit of scalar.toString(2)) {
    [low, high] = bit === "1" ? [add(low, high), double(high)] : [double(low), add(low, high)];
  }
  return toBytes(mod(low[0] * power(low[1], PRIME - 2n)));
}

function slotOf(kind, mark, salt, secret, fileKey) {
  const keys = Buffer.from(hkdfSync("sha256", secret, salt, "seekcrypt/1 slot", 64));
  const cipher = createCipheriv("aes-256-ctr", keys.subarray(0, 32), Buffer.alloc(16));
  const start = [Buffer.of(kind), Buffer.alloc(7), mark.subarray(0, 16), salt];
  const body = Buffer.concat([...start, cipher.update(fileKey)]);
  return Buffer.concat([body, hmac(keys.subarray(32), body).subarray(0, 16)]);
}

function publicKeySlot(scalar, ephemeral, fileKey) {
  const recipient = x25519(scalar);
  const shared = x25519(scalar, ephemeral);
  const secret = hmac(shared, Buffer.from("seekcrypt/1 x25519"), ephemeral, recipient);
  return slotOf(3, hmac(recipient, ephemeral), ephemeral, secret, fileKey);
}

function serviceSlot(id, master, salt, fileKey) {
  const secret = hmac(master, Buffer.from("seekcrypt/1 service"), salt);
  return slotOf(4, createHash("sha256").update(id, "utf8").digest(), salt, secret, fileKey);
}

const [frozen, { id, hmacSha256Key }] = JSON.parse(
  readFileSync(fixture("released/slots.json"), "utf8"),
);
const { context } = frozen;
const scalar = hex(frozen.privateKey);
const { privateKey, publicKey } = pairOf(scalar);
const master = hex(hmacSha256Key);
const service = serviceOf(master, id).key;
const fileKeyOf = (stored, key) => exportFileKey(new MemoryStream(stored), { key, context });

describe.each([
  ["public-key", publicKey, privateKey, (...rest) => publicKeySlot(scalar, ...rest)],
  ["service", service, service, (...rest) => serviceSlot(id, master, ...rest)],
])("a %s slot", (name, writer, reader, expectedSlot) => {
  it.each([1, 2])("opens as it was frozen in version %i", async (version) => {
    const stored = readFileSync(fixture("released", `${name}-slot-${version}.enc`));
    expect(stored[7]).toBe(version);
    expect(await decrypt(stored, { key: reader, context })).toBeBytes(pattern(frozen.length));
    const fileKey = await fileKeyOf(stored, reader);
    expect(stored.subarray(16, 120)).toBeBytes(expectedSlot(stored.subarray(40, 72), fileKey));
  });

  it("is written as documented, with a new salt each time", async () => {
    const salts = new Set();
    for (let round = 0; round < 4; round++) {
      const stored = await encrypt("text", { key: writer, recoveryKey: key, context });
      const salt = stored.subarray(40, 72);
      expect(stored.subarray(16, 120)).toBeBytes(expectedSlot(salt, await fileKeyOf(stored, key)));
      salts.add(salt.toString("hex"));
    }
    expect(salts.size).toBe(4);
  });
});

describe("X25519 points of low order", () => {
  const ORDER_EIGHT = [
    "e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800",
    "5f9c95bca3508c24b1d0b1559c83ef5b04445cc4581c8e86d8224eddd09f1157",
  ].map((text) => toNumber(hex(text)));
  const points = [0n, 1n, PRIME - 1n, PRIME, PRIME + 1n, ...ORDER_EIGHT]
    .flatMap((point) => [point, point + 2n ** 255n])
    .map((point) => toBytes(point).toString("hex"));

  async function withEphemeral(ephemeral) {
    const stored = await encrypt("text", { key, context });
    stored.set(publicKeySlot(scalar, ephemeral, await fileKeyOf(stored, key)), 16);
    return codeOf(decrypt(stored, { key: privateKey, context }));
  }

  it("differ from a sound point, whose slot opens and leaves the header's tag to fail", async () => {
    expect(await withEphemeral(x25519(key))).toBe("ERR_WRONG_CONTEXT");
  });

  it.each(points)("open no slot, and are no recipient: %s", async (point) => {
    expect(x25519(scalar, hex(point))).toBeBytes(Buffer.alloc(32));
    expect(await withEphemeral(hex(point))).toBe("ERR_WRONG_KEY");
    await expect(encrypt("text", { key: publicKeyOf(hex(point)) })).rejects.toThrow(
      /no private key has/,
    );
  });
});

it("refuses a public key in a spelling that its private key would not arrive at", async () => {
  for (const point of [toNumber(x25519(scalar)) + 2n ** 255n, PRIME + 9n]) {
    await expect(encrypt("text", { key: publicKeyOf(toBytes(point)) })).rejects.toThrow(
      /no private key has/,
    );
  }
});
