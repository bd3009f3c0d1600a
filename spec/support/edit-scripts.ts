import { randomUUID } from "node:crypto";
import { constants } from "node:fs";
import { devNull } from "node:os";
import { AesStream, rekeyFile } from "../../lib";
import { SnapshotStore } from "../../lib/store/journal/snapshot-store";
import { JournaledStore } from "../../lib/store/journal/journaled-store";
import * as paths from "../../lib/store/open";
import { key, KiB, otherKey, pattern, range, seeded, sha256 } from "./data";
import { readFile } from "./streams";

export const [FILE, JOURNAL] = ["file", "journal"];
/** At this size the last tag lies across a sector edge, where a write of it can tear. */
export const INITIAL = pattern(3 * KiB + 592);
/** So small that every script spills, and that some save a page twice. */
const sizes = { pageSize: 512, smallPageSize: 512, heldBytes: 1500, rememberedPages: 6 };
/** However slow the machine, commits count as following one another closely. */
const limits = { ...sizes, keepMs: 600_000, reuseMs: Infinity };

const write = (at, size) => ["write", at, size];
const setLength = (length) => ["setLength", length];
const [flush, close, abort, rekey] = [["flush"], ["close"], ["abort"], ["rekey"]];
const edit = ["open", "r+"];
const create = ["open", "w+"];

/** Commits each. From the third on, they write their journal over the one before. */
function appends(...sizes) {
  let length = INITIAL.length;
  return sizes.flatMap((size) => [write((length += size) - size, size), flush]);
}

function randomScript(seed) {
  const draw = seeded(seed);
  const step = () =>
    [
      write(draw(5000), 1 + draw(2500)),
      write(draw(5000), 1 + draw(50)),
      setLength(draw(6000)),
      flush,
    ][draw(4)];
  return [edit, ...range(5).map(step), close];
}

/** Each starts on a file that holds INITIAL, but for the one whose name says otherwise. */
export function editScripts(randomCount) {
  return Object.entries({
    "a small append": [edit, write(INITIAL.length, 100), close],
    "an append of several chunks": [edit, write(INITIAL.length, 2500), close],
    "an overwrite": [edit, write(900, 1300), close],
    "a shrink": [edit, setLength(1500), close],
    "a shrink by less than a tag": [edit, setLength(INITIAL.length - 5), close],
    "a shrink to nothing": [edit, setLength(0), close],
    "a shrink, then growth past the old end": [edit, setLength(100), write(4000, 200), close],
    "two commits": [edit, write(10, 10), flush, write(3000, 900), close],
    "a run of appends, one of which fills a chunk": [edit, ...appends(400, 9, 1, 60, 5), close],
    "a run, then a shrink": [edit, ...appends(1, 1), setLength(3100), flush, write(9, 9), close],
    "a run, then a large edit and an abort": [
      edit,
      ...appends(1, 1),
      write(0, 2048),
      ["read"],
      abort,
    ],
    "the same chunks twice": [edit, write(0, 3072), ["read"], write(0, 3072), ["read"], close],
    "an abort, then an edit": [edit, write(0, 5000), ["read"], abort, edit, write(5, 5), close],
    "a rekey, then an edit": [rekey, edit, write(5, 5), close],
    "a new file where there is none": [create, write(0, 2500), flush, write(2500, 10), close],
    "a new log where there is none": [["open", "a+"], write(0, 10), flush, write(10, 1500), close],
    "a new file over the old": [create, write(0, 1024), ["read"], close],
    ...Object.fromEntries(
      range(randomCount).map((seed) => [`random script ${seed}`, randomScript(seed)]),
    ),
  });
}

const stateOf = (secret, bytes) =>
  `${secret === key ? "old" : "new"} key, ${bytes.length} bytes, ${sha256(bytes).slice(0, 8)}`;

const stores = new Map();
const { openPath } = paths;
// Not a spy, which would remember every disk of every crash.
Object.assign(paths, {
  openPath(path, ...rest) {
    const open = stores.get(path);
    stores.delete(path);
    return open ? open() : openPath(path, ...rest);
  },
});

/** A path at which the library finds, once, the store that `open` gives. */
function pathTo(open, path: string = randomUUID()) {
  stores.set(path, open);
  return path;
}

async function openOn(disk, flags, open) {
  const file = await disk.open(FILE, flags);
  return open({ disk, file, path: FILE, journalPath: JOURNAL }).catch(async (error) => {
    await file.close();
    throw error;
  });
}

export function openForWriting(disk, truncate = false) {
  return openOn(disk, disk.stamp(FILE) ? constants.O_RDWR : "wx+", (target) =>
    JournaledStore.open(target, { truncate, limits, unlock: async () => undefined }),
  );
}

/** A path at which a reader finds, as often as it tries, the file on `disk`. */
export function pathToRead(disk) {
  const open = () => {
    stores.set(path, open);
    return openOn(disk, constants.O_RDONLY, async (target) => new SnapshotStore(target));
  };
  const path = pathTo(open);
  return { path, forget: () => stores.delete(path) };
}

/** What a reader finds. Its files are read-only, so a write would fail it. */
export async function observe(disk, options = {}) {
  if (!disk.stamp(FILE)) return "ERR_TRUNCATED";
  for (const secret of [key, otherKey]) {
    const { path, forget } = pathToRead(disk);
    try {
      return stateOf(secret, await readFile(path, { ...options, key: secret }));
    } catch (error) {
      if (error.code !== "ERR_WRONG_KEY" || secret === otherKey) return error.code ?? error.message;
    } finally {
      forget();
    }
  }
}

/** Runs a script, and keeps `allowed` at the states that a crash may leave just now. */
export class ScriptRun {
  #secret = key;
  #content = INITIAL;
  #committed = INITIAL;
  #stream;

  constructor(disk) {
    this.disk = disk;
    this.allowed = [disk.stamp(FILE) ? stateOf(key, INITIAL) : "ERR_TRUNCATED"];
  }

  async run(script) {
    try {
      for (const [index, [name, ...given]] of script.entries()) await this[name](...given, index);
    } catch (error) {
      // As a careless caller would: this must not commit half an edit.
      await this.#stream?.close().catch(() => undefined);
      throw error;
    }
  }

  async open(flags) {
    const isNew = flags === "w+";
    if (isNew) this.allowed = [...this.allowed, "ERR_TRUNCATED"];
    this.#stream = undefined;
    const path = pathTo(() => openForWriting(this.disk, isNew));
    const open = async () =>
      (this.#stream = await AesStream.open(path, { key: this.#secret, flags, chunkSize: KiB }));
    if (flags === "a+") this.#content = Buffer.alloc(0);
    await (flags === "a+" ? this.#commit(open) : open());
    this.#content = isNew ? Buffer.alloc(0) : this.#committed;
  }

  async write(at, size, index) {
    const data = Buffer.alloc(size, `write ${index};`);
    await this.#stream.writeAt(at, data);
    this.#content = Buffer.concat([this.#content], Math.max(this.#content.length, at + size));
    this.#content.set(data, at);
  }

  async setLength(length) {
    await this.#stream.setLength(length);
    this.#content = Buffer.concat([this.#content], length);
  }

  /** Pushes sealed chunks down to the journal, as a large edit does. */
  async read() {
    await this.#stream.readAt(0, 1).catch(async (error) => {
      await this.#stream.abort();
      throw error;
    });
  }

  flush() {
    return this.#commit(() => this.#stream.flush());
  }

  close() {
    return this.#commit(() => this.#stream.close());
  }

  abort() {
    return this.#stream.abort();
  }

  async rekey() {
    // A rekey also asks for the status of its path, so that has to exist.
    const path = pathTo(() => openForWriting(this.disk), devNull);
    this.#secret = otherKey;
    await this.#commit(() => rekeyFile(path, { key, newKey: otherKey }));
  }

  async #commit(task) {
    const next = stateOf(this.#secret, this.#content);
    this.allowed = [...this.allowed, next];
    await task();
    [this.allowed, this.#committed] = [[next], this.#content];
    this.disk.after();
  }
}
