import { setImmediate } from "node:timers/promises";
import { AesStream, encrypt, MemoryStream, RandomAccessStream } from "../../lib";
import { codeOf, key, MiB, otherKey, pattern } from "../support/data";
import { useFolder } from "../support/files";
import { readFile, through } from "../support/streams";

const folder = useFolder();

describe("a reader over a base that has uncommitted changes", () => {
  let path, before, after, base, reader;
  beforeEach(async () => {
    [before, after] = [await encrypt("before", { key }), await encrypt("after!", { key })];
    path = folder.write("a", await encrypt(before, { key: otherKey }));
    base = await AesStream.open(path, { key: otherKey, flags: "r+" });
    await base.write(after);
    reader = await AesStream.open(base, { key });
  });

  it("does not commit them on abort", async () => {
    await reader.abort();
    expect(await readFile(path, { key: otherKey })).toBeBytes(before);
    expect(folder.list()).toEqual(["a"]);
  });

  it("commits them when its adapter reaches the end", async () => {
    for await (const piece of reader.asWebStream()) expect(piece).toBeBytes("after!");
    expect(await readFile(path, { key: otherKey })).toBeBytes(after);
  });

  it("leaves them to their owner when its adapter stops early", async () => {
    await reader.asWebStream().cancel();
    expect(await readFile(path, { key: otherKey })).toBeBytes(before);
    await base.close();
    expect(await readFile(path, { key: otherKey })).toBeBytes(after);
  });
});

it.each([
  ["setLength", (stream) => stream.setLength(256 * MiB)],
  ["a write past the end", (stream) => stream.writeAt(256 * MiB, Buffer.of(1))],
  ["a long write", (stream) => stream.write(Buffer.alloc(256 * MiB))],
])("abort does not wait for %s to finish", async (_, grow) => {
  class Counting extends RandomAccessStream {
    written = 0;
    getLength = async () => 0;
    readAt = async () => Buffer.alloc(0);
    async writeAt(_position, data) {
      this.written += data.length;
    }
  }
  const base = new Counting();
  const stream = await AesStream.open(base, { key, flags: "w" });
  const growing = codeOf(grow(stream));
  await setImmediate();
  await stream.abort();
  expect(await growing).toBe("ERR_CLOSED");
  expect(base.written).toBeLessThan(8 * MiB);
});

it("lets a close that is under way finish a long write, whatever aborts after it", async () => {
  const stream = await AesStream.open(folder.path("a"), { key, flags: "w" });
  await Promise.all([stream.setLength(4 * MiB), stream.close(), stream.abort()]);
  expect(await readFile(folder.path("a"), { key })).toBeBytes(Buffer.alloc(4 * MiB));
});

describe("a subclass that calls its own stream", () => {
  class Asking extends MemoryStream {
    async readAt(position, length) {
      await setImmediate();
      return super.readAt(position, Math.min(length, await this.getLength()));
    }
    async writeAt(position, data) {
      await this.setLength(Math.max(await this.getLength(), position + data.length));
      await super.writeAt(position, data);
      await this.flush();
    }
  }

  it("can be copied, read and piped", async () => {
    const [source, target, buffer] = [new Asking(pattern(100)), new Asking(), Buffer.alloc(10)];
    await source.read(buffer);
    await source.copyTo(target);
    expect([...buffer, ...target.toArray()]).toEqual([...pattern(100)]);
    expect(await through(source.asReadStream({ start: 0 }))).toBeBytes(pattern(100));
  }, 5000);

  it("still runs other callers' calls in order", async () => {
    const stream = new Asking();
    const calls = [stream.write(pattern(3)), stream.write(pattern(4)), stream.getLength()];
    expect((await Promise.all(calls)).at(-1)).toBe(7);
  }, 5000);
});
