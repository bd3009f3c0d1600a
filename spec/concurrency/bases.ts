import { readFileSync, writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { setImmediate } from "node:timers/promises";
import { AesStream, HttpStream, MemoryStream, RandomAccessStream } from "../../lib";

export async function ticks(count) {
  for (let i = 0; i < count; i++) await undefined;
}

/**
 * Returns a function that waits for its turn. The scheduler chooses the order. Turns come in
 * groups, a few microtasks apart, so that one call goes on inside another's shortest `await`.
 */
export function turnsBy(scheduler, draw) {
  const chosen = [];
  let isDealing = false;
  async function deal() {
    isDealing = true;
    while (scheduler.count() > 0) {
      await setImmediate();
      await scheduler.waitNext(1 + draw(scheduler.count()));
      const spread = 1 + draw(12);
      for (const proceed of chosen.splice(0)) void ticks(draw(spread)).then(proceed);
    }
    isDealing = false;
  }
  return () =>
    new Promise((proceed) => {
      void scheduler.schedule(Promise.resolve()).then(() => chosen.push(proceed));
      if (!isDealing) void deal();
    });
}

/** A user's own storage. It keeps what it hands out, and takes a write's bytes as late as it may. */
class UserStream extends RandomAccessStream {
  memory;
  #turn;
  #buffers;

  constructor(stored, turn, buffers) {
    super();
    this.memory = new MemoryStream(stored);
    this.#turn = turn;
    this.#buffers = buffers;
  }

  async readAt(position, length) {
    const bytes = this.#buffers.watch(await this.memory.readAt(position, length));
    await this.#turn();
    return bytes;
  }

  getLength() {
    return this.#turn().then(() => this.memory.getLength());
  }

  writeAt(position, data) {
    return this.#turn().then(() => this.memory.writeAt(position, data));
  }

  setLength(length) {
    return this.#turn().then(() => this.memory.setLength(length));
  }

  flush() {
    return this.#turn();
  }
}

/** Answers without a wait of any kind. Unless it is written to, it hands out views of one buffer. */
class InstantStream extends RandomAccessStream {
  bytes;
  length;
  #isShared = true;

  constructor(stored, buffers) {
    super();
    this.bytes = buffers.watch(Buffer.from(stored));
    this.length = stored.length;
  }

  async readAt(position, length) {
    const view = this.bytes.subarray(position, Math.min(position + length, this.length));
    return this.#isShared ? view : Buffer.from(view);
  }

  async getLength() {
    return this.length;
  }

  async writeAt(position, data) {
    this.#resize(Math.max(this.length, position + data.length));
    this.bytes.set(data, position);
  }

  async setLength(length) {
    this.#resize(length);
  }

  #resize(length) {
    if (this.#isShared || length > this.bytes.length) {
      this.bytes = Buffer.concat([this.bytes], 2 * Math.max(length, this.length));
    }
    this.bytes.fill(0, length, Math.max(length, this.length));
    this.#isShared = false;
    this.length = length;
  }
}

/** An origin's handler for range requests. */
export function originOf(stored, turn = async () => {}) {
  return async (req, res) => {
    const [start, wanted] = req.headers.range.match(/\d+/g).map(Number);
    const end = Math.min(wanted, stored.length - 1);
    await turn();
    res.writeHead(206, { "content-range": `bytes ${start}-${end}/${stored.length}`, etag: '"1"' });
    res.end(stored.subarray(start, end + 1));
  };
}

/** Each puts `stored` somewhere, and gives the source to open and a way to get the bytes back. */
export const BASES = {
  async "a base that answers in any order"(stored, { turn, buffers }) {
    const source = new UserStream(stored, turn, buffers);
    return { source, stored: () => source.memory.toArray() };
  },
  async "a base that answers at once"(stored, { buffers }) {
    const source = new InstantStream(stored, buffers);
    return { source, stored: () => source.bytes.subarray(0, source.length) };
  },
  async "a MemoryStream"(stored) {
    const source = new MemoryStream(stored);
    return { source, stored: () => source.toArray() };
  },
  async "a path"(stored, { path }) {
    writeFileSync(path, stored);
    return { source: path, stored: () => readFileSync(path) };
  },
  async "a FileHandle"(stored, { path }) {
    writeFileSync(path, stored);
    return { source: await open(path, "r+"), stored: () => readFileSync(path) };
  },
  async "an HttpStream"(stored, { turn, listen }) {
    const source = await HttpStream.open(await listen(originOf(stored, turn)));
    return { source, stored: () => stored };
  },
};

/** A path for a reader with `allowAppends`, and a writer that commits appends until `work` ends. */
export async function growingPath(stored, world) {
  const { path, options, chunkSize, version, turn } = world;
  async function growDuring(work) {
    let isDone = false;
    const finish = () => (isDone = true);
    work.then(finish, finish);
    const writer = await AesStream.open(path, { ...options, flags: "a" });
    for (let i = 0; !isDone; i++) {
      await writer.write(Buffer.alloc([1, chunkSize / 2, 2 * chunkSize][i % 3], i));
      await writer.flush();
      await turn();
    }
    await writer.close();
    return work;
  }
  return {
    ...(await BASES["a path"](stored, world)),
    options: { allowAppends: true },
    // No reader of version 1 outlives an append.
    growDuring: version === 1 ? undefined : growDuring,
  };
}
