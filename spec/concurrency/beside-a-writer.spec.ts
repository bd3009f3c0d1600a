import { AesStream, encrypt } from "../../lib";
import { FORMATS, key, KiB, range, seeded, SOAK } from "../support/data";
import { FILE, INITIAL, observe, pathToRead, ScriptRun } from "../support/edit-scripts";
import { FailingDisk } from "../support/failing-disk";

// Readers and a writer take turns on a simulated disk, in an order that the seed alone decides.

const SEEDS = range(30 * SOAK);
const CHANGED = "ERR_SOURCE_CHANGED";

/** Mostly short waits, and now and then one that outlasts several commits. */
function pauses(draw) {
  const [readerScale, writerScale] = [2 ** draw(6), 2 ** draw(4)];
  return async (isWriter, isWithinCall) => {
    const scale = isWithinCall ? 1 : isWriter ? writerScale : readerScale;
    for (let turns = draw(scale * (draw(20) ? 4 : 100)); turns > 0; turns--) await undefined;
  };
}

/** Appends that are committed, among edits that are given up or, if `editsToo`, committed. */
function scriptOf(draw, editsToo) {
  let length = INITIAL.length;
  const round = () => {
    const kind = draw(12);
    const overwrite = ["write", draw(2) * KiB, (1 + draw(2)) * KiB];
    if (kind === 0) return [overwrite, ["read"], ["abort"], ["open", "r+"]];
    if (kind < 3 && editsToo) return [overwrite, ["flush"]];
    if (kind < 6 && editsToo) return [["setLength", (length = draw(9 * KiB))], ["flush"]];
    const size = 1 + draw(draw(8) ? 200 : 2500);
    return [["write", (length += size) - size, size], ["flush"]];
  };
  return [["open", "r+"], ...range(25).flatMap(round), ["close"]];
}

/** Runs `read` over and over, three at a time, for as long as the writer works. */
async function besideAWriter(seed, editsToo, begin) {
  const draw = seeded(seed);
  const disk = new FailingDisk({ [FILE]: await encrypt(INITIAL, FORMATS.sealed) });
  const writer = new ScriptRun(disk);
  const committed = new Set(writer.allowed);
  disk.after = () => writer.allowed.forEach((state) => committed.add(state));
  disk.pause = pauses(draw);
  const { read, end } = await begin(disk, draw);
  let isWriting = true;
  const outcomes = new Set();
  const readOn = async () => {
    while (isWriting) outcomes.add(await read());
  };
  const writing = writer.run(scriptOf(draw, editsToo)).finally(() => (isWriting = false));
  await Promise.all([writing, ...range(3).map(readOn)]);
  await end?.();
  expect(disk.openCount).toBe(0);
  return [...outcomes].map((outcome) => (committed.has(outcome) ? "a commit" : outcome));
}

async function outcomesOf(editsToo, begin) {
  const firstSeeds = {};
  for (const seed of SEEDS) {
    for (const outcome of await besideAWriter(seed, editsToo, begin)) firstSeeds[outcome] ??= seed;
  }
  return firstSeeds;
}

/** Whole chunks, which no cache keeps, and which no digest vouches for. */
async function sharedReader(disk, draw) {
  const { path, forget } = pathToRead(disk);
  const reader = await AesStream.open(path, { key, allowAppends: true }).finally(forget);
  const read = async () => {
    const at = draw(3) * KiB;
    const bytes = await reader.readAt(at, KiB);
    return bytes.equals(INITIAL.subarray(at, at + KiB)) ? "its commit" : "other bytes";
  };
  return { read: () => read().catch((error) => error.code), end: () => reader.close() };
}

const newReaders = (options) => (disk) => ({ read: () => observe(disk, options) });
const outcomes = (...names) => Object.fromEntries(names.map((name) => [name, expect.any(Number)]));

it.each([
  ["reads with allowAppends outlive every append", false, sharedReader, ["its commit"]],
  ["they never give bytes of an edit", true, sharedReader, ["its commit", CHANGED]],
  ["an open with allowAppends succeeds", false, newReaders({ allowAppends: true }), ["a commit"]],
  ["it gives one commit", true, newReaders({ allowAppends: true }), ["a commit", CHANGED]],
  ["a plain reader gives one commit", true, newReaders({}), ["a commit", CHANGED]],
])(
  "%s",
  async (_, editsToo, begin, expected) =>
    expect(await outcomesOf(editsToo, begin)).toEqual(outcomes(...expected)),
  120_000 * SOAK,
);
