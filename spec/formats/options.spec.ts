import { inspect } from "node:util";
import { runInNewContext } from "node:vm";
import {
  AesStream,
  createEncryptStream,
  decrypt,
  encrypt,
  generateKey,
  inspectFile,
  MemoryStream,
  MyAES,
  SalmonStream,
} from "../../lib";
import {
  codeOf,
  eachFormat,
  FORMATS,
  hashKey,
  key,
  KiB,
  nonce,
  otherKey,
  pattern,
  range,
  vectors,
} from "../support/data";
import { openBytes } from "../support/streams";

const quick = { scryptCost: 10 };

describe("getOutputSize", () => {
  it.each(eachFormat)("accepts exactly the lengths that %s can have", async (_, options) => {
    const { format = "sealed", chunkSize = format === "salmon" ? 0 : undefined } = options;
    const sizeOf = (mode, length) => AesStream.getOutputSize(mode, length, format, chunkSize);
    const longest = new Map();
    for (const length of range(2 * KiB + 100)) longest.set(sizeOf("encrypt", length), length);
    for (const size of range(2 * KiB)) {
      if (longest.has(size)) expect(sizeOf("decrypt", size)).toBe(longest.get(size));
      else
        expect(() => sizeOf("decrypt", size)).toThrow(
          expect.objectContaining({ code: "ERR_TRUNCATED" }),
        );
    }
    for (const length of [0, 1, KiB, 65_528, 70_000]) {
      expect((await encrypt(pattern(length), options)).length).toBe(sizeOf("encrypt", length));
    }
  });

  it("is exact for large sizes, and refuses unsafe ones", () => {
    expect(AesStream.getOutputSize("encrypt", 2 ** 50)).toBe(256 + 2 ** 50 + 48 * (2 ** 34 + 1));
    for (const length of [-1, 0.5, 2 ** 53, 2 ** 53 - 1]) {
      expect(() => AesStream.getOutputSize("encrypt", length)).toThrow(RangeError);
    }
  });
});

describe("passwords", () => {
  const [composed, decomposed] = ["NFC", "NFD"].map((form) => "Grüße aus Köln".normalize(form));

  it("that look alike open the same Sealed file", async () => {
    const { stored } = vectors("sealed").find(({ name }) => name === "password");
    expect(await decrypt(stored, { password: decomposed })).toBeBytes(pattern(2000));
  });

  it("keep their bytes for MyAES", async () => {
    const stored = await encrypt("x", { format: "myaes", password: composed });
    expect(await codeOf(decrypt(stored, { format: "myaes", password: decomposed }))).toBe(
      "ERR_WRONG_KEY",
    );
  });

  it("are stretched at cost 17 by default, while the event loop runs", async () => {
    let turns = 0;
    const timer = setInterval(() => turns++, 1);
    const stored = await encrypt("x", { password: "p" }).finally(() => clearInterval(timer));
    expect([stored[16], stored[17]]).toEqual([2, 17]);
    expect(turns).toBeGreaterThan(1);
  });

  it("are not stretched for a file that asks for too high a cost", async () => {
    const stored = await encrypt("x", { password: "p", ...quick });
    for (const cost of [19, 20, 21, 255]) {
      expect(await codeOf(decrypt(stored.fill(cost, 17, 18), { password: "p" }))).toBe("ERR_LIMIT");
    }
    const dear = await encrypt("x", { password: "p", scryptCost: 12 });
    await expect(decrypt(dear, { password: "p", maxScryptCost: 11 })).rejects.toThrow(
      /raise maxScryptCost/,
    );
    expect(await decrypt(dear, { password: "p", maxScryptCost: 12 })).toBeBytes("x");
  });
});

describe("options", () => {
  it.each([
    [{}, TypeError, /key and password; got neither/],
    [{ key, password: "p" }, TypeError, /got both/],
    [{ key: "00".repeat(32) }, TypeError, /key must be bytes.*parseKey/],
    [{ key: Buffer.alloc(16) }, RangeError, /key must be 32 bytes; got 16/],
    [{ key: Promise.resolve(key) }, TypeError, /await/],
    [{ password: "" }, RangeError, /empty/],
    [{ password: "\ud800" }, RangeError, /surrogate/],
    [{ key, context: "\ud800" }, RangeError, /surrogate/],
    [{ password: 83_920_174 }, TypeError, /got a number$/],
    [{ key, chunkSize: 1000 }, RangeError, /chunkSize/],
    [{ key, chunkSize: 32 * KiB * KiB }, RangeError, /chunkSize/],
    [{ key, format: "age" }, TypeError, /format must be one of/],
    [{ key, nonce }, TypeError, /nonce must not be given/],
    [{ key, format: "salmon", context: "c" }, TypeError, /context must not be given/],
    [{ key, format: "salmon", chunkSize: KiB }, RangeError, /promise tags/],
    [{ key, format: "salmon", integrity: true }, TypeError, /hashKey must be given/],
    [{ password: "p", format: "salmon" }, TypeError, /takes no password/],
    [{ key: Buffer.alloc(31), format: "salmon" }, RangeError, /key must be 16 or 24 or 32/],
    [{ key, format: "salmon", hashKey: Buffer.alloc(15) }, RangeError, /hashKey must be 16 or/],
    [{ key, format: "generic" }, TypeError, /nonce must be given/],
    [{ key, format: "generic", nonce, hashKey }, TypeError, /hashKey must not be given/],
    [{ key, format: "generic", nonce, integrity: true }, TypeError, /has no tags/],
    [{ password: "abc", format: "myaes" }, RangeError, /4 to 56/],
  ])("case %# is refused with its reason", (options, kind, message) => {
    expect(() => createEncryptStream(options)).toThrow(kind);
    expect(() => createEncryptStream(options)).toThrow(message);
  });

  it("never open a weaker format unasked, and say which option would", async () => {
    const stored = await encrypt(pattern(500), FORMATS.salmon);
    await expect(openBytes(stored, { key, hashKey })).rejects.toMatchObject({
      code: "ERR_FORMAT",
      message: expect.stringContaining('format: "salmon"'),
    });
    expect((await inspectFile(new MemoryStream(stored))).format).toBe("salmon");
  });

  it("take byte arrays from another realm, and views with an offset", async () => {
    const foreign = (bytes) =>
      runInNewContext("const a = new Uint8Array(b.length + 9); a.set(b, 5); a.subarray(5, -4)", {
        b: bytes,
      });
    for (const [, options] of eachFormat) {
      const alien = Object.fromEntries(
        Object.entries(options).map(([name, value]) => [
          name,
          Buffer.isBuffer(value) ? foreign(value) : value,
        ]),
      );
      const stored = await encrypt(foreign(pattern(3000)), alien);
      expect(await decrypt(stored, options)).toBeBytes(pattern(3000));
      const target = foreign(Buffer.alloc(100));
      await (await openBytes(foreign(stored), alien)).read(target, 10, 90);
      expect(new Uint8Array(target.buffer)).toBeBytes([
        ...Buffer.alloc(15),
        ...pattern(90),
        0,
        0,
        0,
        0,
      ]);
    }
  });
});

describe("secrets", () => {
  it("are drawn afresh: keys, file keys and missing nonces", async () => {
    expect(generateKey()).toHaveLength(32);
    expect(generateKey()).not.toBeBytes(generateKey());
    for (const options of [FORMATS.sealed, FORMATS.salmon, FORMATS.myaes]) {
      const [a, b] = [await encrypt(pattern(64), options), await encrypt(pattern(64), options)];
      expect(a.subarray(-48, -32)).not.toBeBytes(b.subarray(-48, -32));
    }
  });

  it("show in no inspection, JSON or error", async () => {
    const secret = Buffer.alloc(32, 0xab);
    const password = "hunter2-hunter2";
    const things = [
      await openBytes(await encrypt("x", { key: secret }), { key: secret }),
      await openBytes(await encrypt("x", { password, ...quick }), { password }),
      new AesStream(secret, nonce, "encrypt", new MemoryStream(), "salmon", true, secret),
      new SalmonStream(secret, nonce, "encrypt", new MemoryStream()),
      new MyAES(true, secret),
      createEncryptStream({ password }),
      await decrypt(await encrypt("x", { key: otherKey }), { key: secret }).catch((error) => error),
      await encrypt("x", { key: password }).catch((error) => error),
      await encrypt("x", password).catch((error) => error),
    ];
    for (const thing of things) {
      const text = inspect(thing, { depth: 20, showHidden: true }) + JSON.stringify(thing);
      expect(text).not.toMatch(/hunter2|ab ab ab|ababab|171,\s*171/);
    }
  });
});
