import { readFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { Readable, Writable } from "node:stream";
import { finished, pipeline } from "node:stream/promises";
import { FileStream, MemoryStream, RandomAccessStream, SeekOrigin } from "../../lib";
import { codeOf, KiB, MiB, pattern } from "../support/data";
import { settled, useFolder } from "../support/files";
import { readAll, SparseStream, SpyStream, through } from "../support/streams";

const folder = useFolder();

describe.each([
  ["MemoryStream", async (bytes) => new MemoryStream(bytes)],
  ["FileStream", (bytes) => FileStream.open(folder.write("a", bytes), "r+")],
])("%s", (_, make) => {
  let stream;
  beforeEach(async () => (stream = await make(pattern(100))));
  afterEach(() => stream.close());

  it("fills a read unless the data ends, then gives -1, and 0 for a count of 0", async () => {
    const buffer = Buffer.alloc(70);
    const counts = [
      await stream.read(buffer),
      await stream.read(buffer, 10, 60),
      await stream.read(buffer),
      await stream.read(buffer, 0, 0),
    ];
    expect(counts).toEqual([70, 30, -1, 0]);
    expect(buffer.subarray(10, 40)).toBeBytes(pattern(30, 70));
  });

  it("runs calls in order when they are not awaited", async () => {
    const buffer = Buffer.alloc(3);
    const calls = [
      stream.seek(98),
      stream.write(Buffer.from("abc")),
      stream.getLength(),
      stream.seek(-3, SeekOrigin.Current),
      stream.read(buffer),
      stream.getPosition(),
    ];
    expect(await Promise.all(calls)).toEqual([98, undefined, 101, 98, 3, 101]);
    expect(buffer).toBeBytes("abc");
  });

  it("counts back from the end, and explains a negative offset there", async () => {
    expect(await stream.seek(10, SeekOrigin.End)).toBe(90);
    await expect(stream.seek(-10, SeekOrigin.End)).rejects.toThrow(/counts back.*pass 10/);
    await expect(stream.seek(101, SeekOrigin.End)).rejects.toThrow(RangeError);
    expect(await stream.getPosition()).toBe(90);
  });

  it("reads a gap, and what was cut and grown again, as zeros", async () => {
    await stream.setLength(2);
    await stream.writeAt(5, Buffer.of(9));
    await stream.setLength(8);
    expect(await readAll(stream)).toBeBytes([0, 1, 0, 0, 0, 9, 0, 0]);
  });

  it("allocates what there is, not what was asked for", async () => {
    expect(await stream.readAt(90, 2 ** 40)).toBeBytes(pattern(10, 90));
  });

  it("names a bad argument", async () => {
    await expect(stream.read("text")).rejects.toThrow(/^buffer must be a Uint8Array/);
    await expect(stream.read(Buffer.alloc(4), 2, 3)).rejects.toThrow(
      /^count must be .* 0 to 2; got 3/,
    );
    await expect(stream.seek(0, 2)).rejects.toThrow(/^origin must be one of/);
  });

  it("closes once, finishing the calls made before, and refuses later ones", async () => {
    const calls = [
      stream.write(Buffer.of(1)),
      stream.close(),
      stream[Symbol.asyncDispose](),
      stream.getLength(),
    ];
    expect(await Promise.all(calls.map(codeOf))).toEqual(["none", "none", "none", "ERR_CLOSED"]);
    expect(await codeOf(stream.readAt(0, 1))).toBe("ERR_CLOSED");
    expect(folder.openFiles()).toEqual([]);
  });

  it("copies from its cursor, with progress and without a flush", async () => {
    const [target, progress] = [new SpyStream(), []];
    await stream.seek(10);
    await stream.copyTo(target, 40, (...figures) => progress.push(figures));
    expect(target.toArray()).toBeBytes(pattern(90, 10));
    expect([progress, target.flushes]).toEqual([
      [
        [40, 100],
        [80, 100],
        [100, 100],
      ],
      0,
    ]);
  });
});

describe("FileStream", () => {
  it("completes short reads and writes, and syncs on flush", async () => {
    const handle = await open(folder.path("a"), "w+");
    for (const name of ["read", "write"]) {
      const real = handle[name].bind(handle);
      handle[name] = (buffer, offset, count, at) => real(buffer, offset, Math.min(count, 7), at);
    }
    const sync = jest.spyOn(handle, "sync");
    const stream = new FileStream(handle);
    await stream.write(pattern(100));
    await stream.flush();
    expect(await stream.readAt(0, 200)).toBeBytes(pattern(100));
    await stream.close();
    expect(sync).toHaveBeenCalledTimes(1);
  });

  it("follows its flags", async () => {
    const path = folder.write("a", "one");
    const [reader, appender] = [await FileStream.open(path), await FileStream.open(path, "a")];
    await appender.write(Buffer.from(" two"));
    expect([await codeOf(reader.write(Buffer.of(1))), await codeOf(appender.readAt(0, 1))]).toEqual(
      Array(2).fill("ERR_UNSUPPORTED"),
    );
    await Promise.all([reader.close(), appender.close()]);
    expect(readFileSync(path, "utf8")).toBe("one two");
  });
});

describe("a subclass", () => {
  it("is read-only unless it supplies writeAt", async () => {
    class Counter extends RandomAccessStream {
      getLength = async () => 1000;
      readAt = async (at, length) => pattern(1000).subarray(at, at + length);
    }
    expect([new Counter().canWrite(), new SparseStream().canWrite()]).toEqual([false, true]);
    expect(await codeOf(new Counter().write(Buffer.of(1)))).toBe("ERR_UNSUPPORTED");
    expect(await through(new Counter().asReadStream({ start: 990 }))).toBeBytes(pattern(10, 990));
  });
});

describe.each(["asReadStream", "asWebStream"])("%s", (adapter) => {
  const isClosed = async (stream) => (await codeOf(stream.getLength())) === "ERR_CLOSED";

  it("gives an inclusive range, then closes the stream", async () => {
    const stream = new MemoryStream(pattern(MiB));
    expect(await through(stream[adapter]({ start: 5, end: 600_000 }))).toBeBytes(
      pattern(599_996, 5),
    );
    expect(await isClosed(stream)).toBe(true);
  });

  it("shares a stream with autoClose off, starting at the cursor and leaving it", async () => {
    const stream = new MemoryStream(pattern(MiB));
    await stream.seek(7);
    const ranges = [{}, { end: 9 }, { start: MiB + 1 }].map((each) =>
      stream[adapter]({ ...each, autoClose: false }),
    );
    const results = await Promise.all(ranges.map((each) => through(each)));
    expect(Buffer.concat(results)).toBeBytes(Buffer.concat([pattern(MiB - 7, 7), pattern(3, 7)]));
    expect(await stream.getPosition()).toBe(7);
  });

  it("passes an error to the pipeline, and closes", async () => {
    const stream = new MemoryStream(pattern(MiB));
    stream.readAt = () => Promise.reject(new Error("disk failed"));
    await expect(through(stream[adapter]())).rejects.toThrow("disk failed");
    expect(await isClosed(stream)).toBe(true);
  });

  it("stops and closes on its signal", async () => {
    const [stream, controller] = [new SpyStream(pattern(8 * MiB)), new AbortController()];
    const sink = new Writable({ write: (_data, _encoding, done) => (controller.abort(), done()) });
    expect(
      await pipeline(stream[adapter]({ signal: controller.signal }), sink).catch(
        (error) => error.name,
      ),
    ).toBe("AbortError");
    expect(await settled(() => stream.reads.length)).toBeLessThan(4);
    expect(await isClosed(stream)).toBe(true);
  });

  it("refuses a reversed range at once", () => {
    expect(() => new MemoryStream()[adapter]({ start: 5, end: 4 })).toThrow(RangeError);
  });
});

describe("asWriteStream", () => {
  it("writes at the cursor, and closes unless told not to", async () => {
    const stream = new SpyStream();
    await pipeline(Readable.from(["ab", "c"]), stream.asWriteStream({ autoClose: false }));
    await pipeline(Readable.from(["d"]), stream.asWriteStream());
    expect([stream.toArray().toString(), stream.flushes, await codeOf(stream.getLength())]).toEqual(
      ["abcd", 0, "ERR_CLOSED"],
    );
  });

  it("holds its source back behind slow storage", async () => {
    const stream = Object.assign(new MemoryStream(), {
      writeAt: () => new Promise(() => undefined),
    });
    let produced = 0;
    const source = new Readable({ read: () => source.push(Buffer.alloc(64 * KiB, produced++)) });
    source.pipe(stream.asWriteStream());
    expect(await settled(() => produced)).toBeLessThan(10);
  });

  it("aborts the stream on its signal", async () => {
    const release = jest.fn();
    const stream = Object.assign(new SparseStream(), { release });
    expect(await codeOf(finished(stream.asWriteStream({ signal: AbortSignal.abort() })))).toBe(
      "ABORT_ERR",
    );
    expect(release.mock.calls).toEqual([[true]]);
  });
});

it("gives the event loop its turns while a consumer transfers each piece away", async () => {
  const order = [];
  const turn = new Promise((resolve) => setImmediate(() => resolve(order.push("turn"))));
  for await (const piece of new MemoryStream(pattern(4 * MiB)).asWebStream()) {
    structuredClone(null, { transfer: [piece.buffer] });
  }
  order.push("end");
  await turn;
  expect(order).toEqual(["turn", "end"]);
});
