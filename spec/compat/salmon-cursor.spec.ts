import { AesStream, encrypt, FileStream, MemoryStream, SalmonStream } from "../../lib";
import { succeed } from "../support/command";
import { CursorSubclass, ForeignStream } from "../support/cursor-streams";
import { codeOf, FORMATS, hashKey, key, KiB, nonce, pattern, ROOT } from "../support/data";
import { useFolder } from "../support/files";

// These are the answers that Salmon's programs expect before a stream has read or written anything.

const { write } = useFolder();
const plaintext = pattern(3000);
const whole = (options) => encrypt(plaintext, { ...options, nonce });
const tagged = (mode, base) => new AesStream(key, nonce, mode, base, "salmon", true, hashKey, KiB);
const untagged = (mode, base) => new AesStream(key, nonce, mode, base);
const generic = (mode, base) => new AesStream(key, nonce, mode, base, "generic");
const salmon2 = (mode, base) =>
  new SalmonStream(key, nonce, mode, base, Buffer.from([83, 76, 77, 2, 0, 0, 0, 0, ...nonce]));

describe.each([
  ["Salmon with tags", tagged, FORMATS.salmon, 16 + 32 + KiB],
  ["Salmon", untagged, FORMATS["salmon without tags"], 16 + KiB],
  ["Generic", generic, FORMATS.generic, KiB],
  ["SalmonStream", salmon2, FORMATS["salmon without tags"], 16 + KiB],
])("%s", (_, wrap, options, storedAtOneKiB) => {
  describe.each([MemoryStream, CursorSubclass, ForeignStream])("over a %p", (Base) => {
    it("moves the base with a writer's first seek", async () => {
      const base = new Base();
      const writer = wrap("encrypt", base);
      writer.setAllowRangeWrite(true);
      await writer.setPosition(KiB);
      expect(await base.getPosition()).toBe(storedAtOneKiB);
    });

    it("moves the base with a reader's first seek", async () => {
      const base = new Base(await whole(options));
      const reader = wrap("decrypt", base);
      await reader.setPosition(KiB);
      expect(await base.getPosition()).toBe(storedAtOneKiB);
      expect((2 * KiB) % reader.getAlignSize()).toBe(0);
    });

    it("encrypts in parts that are cut out by the base's cursor", async () => {
      const expected = await whole(options);
      const result = Buffer.alloc(expected.length);
      expected.copy(result, 0, 0, expected.length === plaintext.length ? 0 : 16);
      for (const start of [0, KiB, 2 * KiB]) {
        const base = new Base();
        const writer = wrap("encrypt", base);
        writer.setAllowRangeWrite(true);
        await writer.setPosition(start);
        const from = await base.getPosition();
        await writer.write(plaintext.subarray(start, start + KiB));
        await writer.flush();
        (base.bytes ?? base.toArray()).copy(result, from, from, await base.getPosition());
      }
      expect(result).toBeBytes(expected);
    });
  });

  it("tells its align size at once, as a writer and as a reader of memory", async () => {
    const streams = [
      wrap("encrypt", new ForeignStream()),
      wrap("decrypt", new MemoryStream(await whole(options))),
    ];
    for (const stream of streams) {
      const count = Math.floor(3000 / stream.getAlignSize());
      expect(count).toBe(wrap === tagged ? 2 : 187);
      expect(count).toBe(Math.floor(3000 / (await stream.getAlignSize())));
    }
  });
});

it("takes the align size from the header, and not from the constructor", async () => {
  const stored = await encrypt("x", { ...FORMATS.salmon, chunkSize: 2 * KiB });
  expect(Number(tagged("decrypt", new MemoryStream(stored)).getAlignSize())).toBe(2 * KiB);
});

it("leaves a bad header for the first read to report", async () => {
  const reader = tagged("decrypt", new MemoryStream(pattern(99)));
  await reader.setPosition(5);
  expect(await codeOf(reader.read(Buffer.alloc(1)))).toBe("ERR_FORMAT");
});

it("does not move a base beyond the data for a writer that is not one of several", async () => {
  const base = new ForeignStream();
  await tagged("encrypt", base).setPosition(KiB);
  expect(await base.getPosition()).toBe(16);
});

it("tells the position of a closed stream, and not of an aborted one", async () => {
  const memory = new MemoryStream(plaintext);
  const file = await FileStream.open(write("a", plaintext));
  for (const stream of [memory, file]) {
    await stream.setPosition(7);
    await stream.close();
    expect(await stream.getPosition()).toBe(7);
    expect(await codeOf(stream.read(Buffer.alloc(1)))).toBe("ERR_CLOSED");
  }
  const aborted = new MemoryStream();
  await aborted.abort();
  expect(await codeOf(aborted.getPosition())).toBe("ERR_CLOSED");
});

it.each(["getAlignSize", "getChunkSize", "hasIntegrity"])(
  "survives a call of %s without await, on a stream that then fails",
  async (method) => {
    const script = `import { AesStream, FileStream } from "seekcrypt";
      const base = await FileStream.open(process.argv[1]);
      const stream = new AesStream(Buffer.alloc(32), null, "decrypt", base);
      try { Math.floor(9 / stream.${method}()); } catch {}
      await stream.close();
      stream.${method}();
      setTimeout(() => console.log("alive"), 50);`;
    const args = ["--input-type=module", "-e", script, write("a", "not a Salmon file")];
    expect((await succeed(process.execPath, args, { cwd: ROOT })).stdout).toBe("alive\n");
  },
);
