import { constants } from "node:fs";
import { basename } from "node:path";

const SECTOR = 512;
let clock = 0;

/** Applies a change: `{ at, data }` writes, and `{ length }` truncates. */
function applied(bytes, { at = 0, data, length }) {
  const result = Buffer.concat([bytes], length ?? Math.max(bytes.length, at + data.length));
  data?.copy(result, at);
  return result;
}

/** A write as the disk may tear it: a piece for each sector, and the file's growth apart. */
function tornApart(change) {
  if (!change.data) return [change];
  const { at, data } = change;
  const pieces = [{ at: at + data.length, data: Buffer.alloc(0) }];
  for (let start = 0, end; start < data.length; start = end) {
    end = start + SECTOR - ((at + start) % SECTOR);
    pieces.push({ at: at + start, data: data.subarray(start, end) });
  }
  return pieces;
}

const newNode = (bytes) => ({
  ino: ++clock,
  time: ++clock,
  cached: bytes,
  durable: bytes,
  unsynced: [],
});
const failure = (code) => Object.assign(new Error(`${code}: injected`), { code });

function withPauses(file, pause) {
  const bySector = (call) => async (at, bytes) => {
    let done = 0;
    await pause();
    for (let start = 0; start < bytes.length && done === start; start += SECTOR) {
      const piece = bytes.subarray(start, start + SECTOR);
      done += ((await file[call](at + start, piece)) ?? piece).length;
      await pause(true);
    }
    return bytes.fill(0, done).subarray(0, done);
  };
  const write = bySector("write");
  return {
    ...file,
    read: bySector("read"),
    write,
    writeParts: (at, parts) => write(at, Buffer.concat(parts)),
    sync: () => pause().then(file.sync),
    syncData: () => pause().then(file.sync),
    close: () => pause().then(file.close),
  };
}

/** The line of the library that called into the disk. */
function caller() {
  const [, file, line] = /lib\/(\S+\.ts):(\d+)/.exec(new Error().stack);
  return `${basename(file)}:${line}`;
}

/**
 * One folder in memory, which keeps what was synced apart from what a power cut could lose.
 * It stands in for `localDisk`.
 */
export class FailingDisk {
  /** Called before each call, with its name. It may throw to fail the call. */
  before = () => undefined;
  /** Called after each call that changed something. */
  after = () => undefined;
  /** Gets the place of each sync, and says whether to carry it out. */
  allowsSync;
  /**
   * If set, each call on an open file waits for it, and reads and writes go sector by sector, so
   * that others can come between. It gets whether the file is a writer's, and the call under way.
   */
  pause;
  openCount = 0;

  constructor(files = {}) {
    this.names = new Map(Object.entries(files).map(([name, bytes]) => [name, newNode(bytes)]));
    this.durableNames = new Map(this.names);
    this.unsyncedNames = [];
  }

  /** The disk as the next process finds it after a kill: nothing is lost, nor any safer. */
  afterKill() {
    const copies = new Map();
    const copy = (node) => node && (copies.get(node) ?? copies.set(node, { ...node }).get(node));
    const copyAll = (entries) => Array.from(entries, ([name, node]) => [name, copy(node)]);
    return Object.assign(new FailingDisk(), {
      names: new Map(copyAll(this.names)),
      durableNames: new Map(copyAll(this.durableNames)),
      unsyncedNames: copyAll(this.unsyncedNames),
    });
  }

  /**
   * What a power cut may leave, as names and their bytes: none of the unsynced changes, all, each
   * alone, all but each, and `torn` random choices of their sectors in random order.
   */
  *powerCuts(draw, torn) {
    const nodes = new Set([
      ...this.durableNames.values(),
      ...this.unsyncedNames.map(([, node]) => node),
    ]);
    const changes = [...this.unsyncedNames, ...[...nodes].flatMap((node) => node?.unsynced ?? [])];
    const whole = (isKept) => this.#image(isKept, (list) => list.filter(isKept));
    yield whole(() => false);
    yield whole(() => true);
    for (const chosen of changes) {
      yield whole((change) => change === chosen);
      yield whole((change) => change !== chosen);
    }
    for (let i = 0; i < torn && changes.length > 0; i++) {
      const isKept = () => draw(4) > i % 3;
      const shuffled = (list) =>
        list
          .map((each) => [draw(1e6), each])
          .sort(([a], [b]) => a - b)
          .map(([, each]) => each);
      yield this.#image(
        () => draw(4) > 0,
        (list) => shuffled(list.flatMap(tornApart).filter(isKept)),
      );
    }
  }

  async open(name, flags) {
    await this.#call("open");
    if (flags === "wx+") {
      if (this.names.has(name)) throw failure("EEXIST");
      this.#rename(name, newNode(Buffer.alloc(0)));
    }
    const node = this.names.get(name);
    if (!node) throw failure("ENOENT");
    this.openCount++;
    return this.#fileOver(node, flags === "wx+" || Boolean(flags & constants.O_RDWR));
  }

  stamp(name) {
    const node = this.names.get(name);
    return node && stampOf(node);
  }

  has(name) {
    return this.names.has(name);
  }

  async remove(name) {
    await this.#call("remove");
    if (this.names.has(name)) this.#rename(name, undefined);
  }

  async rename(from, to) {
    await this.#call("rename");
    this.#rename(to, this.names.get(from));
    this.#rename(from, undefined);
  }

  async syncFolder() {
    if (this.allowsSync?.(caller()) === false) return;
    await this.#call("syncFolder");
    [this.durableNames, this.unsyncedNames] = [new Map(this.names), []];
    this.after();
  }

  #fileOver(node, writable) {
    const change = (what) => {
      if (!writable) throw failure("EBADF");
      Object.assign(node, {
        cached: applied(node.cached, what),
        unsynced: [...node.unsynced, what],
        time: ++clock,
      });
      this.after();
    };
    const file = {
      path: "simulated",
      stamp: () => stampOf(node),
      currentPath: () => undefined,
      readNow: (at, length) => Buffer.concat([node.cached.subarray(at)], length),
      isKnownToBeAt: () => false,
      hasSize: (size) => node.cached.length === size,
      shareLike: async () => undefined,
      touch: async () => void (node.time = ++clock),
      close: async () => void this.openCount--,
      read: async (at, target) => {
        await this.#call("read");
        return target.subarray(0, node.cached.subarray(at).copy(target.fill(0)));
      },
      write: async (at, bytes) => {
        if (bytes.length === 0) return;
        const data = Buffer.from(bytes);
        // A write that fails may have got some of the way.
        await this.#call("write", () => change({ at, data: data.subarray(0, data.length >> 1) }));
        change({ at, data });
      },
      writeParts: (at, parts) => file.write(at, Buffer.concat(parts)),
      syncData: () => file.sync(),
      truncate: async (length) => {
        await this.#call("truncate");
        change({ length });
      },
      sync: async () => {
        if (this.allowsSync?.(caller()) === false) return;
        // As on Linux, data whose sync failed stays in the cache, and no later sync writes it.
        const forget = ({ at, data, length }) =>
          data ? { at: at + data.length, data: Buffer.alloc(0) } : { length };
        await this.#call("sync", () => (node.unsynced = node.unsynced.map(forget)));
        Object.assign(node, { durable: node.unsynced.reduce(applied, node.durable), unsynced: [] });
        this.after();
      },
    };
    return this.pause ? withPauses(file, (isWithin) => this.pause(writable, isWithin)) : file;
  }

  async #call(name, onFailure) {
    try {
      this.before(name);
    } catch (error) {
      onFailure?.();
      throw error;
    }
  }

  #rename(name, node) {
    if (node) this.names.set(name, node);
    else this.names.delete(name);
    this.unsyncedNames = [...this.unsyncedNames, [name, node]];
    this.after();
  }

  #image(isNameKept, survivors) {
    const names = new Map([...this.durableNames, ...this.unsyncedNames.filter(isNameKept)]);
    const present = [...names].filter(([, node]) => node);
    return Object.fromEntries(
      present.map(([name, node]) => [name, survivors(node.unsynced).reduce(applied, node.durable)]),
    );
  }
}

function stampOf({ ino, cached, time }) {
  return {
    ino,
    size: cached.length,
    mtimeMs: time + 0.5,
    ctimeMs: time + 0.5,
    mode: 0o600,
    uid: 0,
  };
}
