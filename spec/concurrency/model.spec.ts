import fc from "fast-check";
import { AesStream, decrypt, encrypt } from "../../lib";
import { codeOf, flipped, FORMATS, KiB, MiB, SEED, seeded, SOAK } from "../support/data";
import { useFolder } from "../support/files";
import { useServers } from "../support/http";
import { encryptAsVersion1 } from "../support/sealed-1";
import { openBytes } from "../support/streams";
import { BASES, growingPath, ticks, turnsBy } from "./bases";
import { UserBuffers } from "./buffers";
import { Caller } from "./caller";
import { CHANGES, READS } from "./calls";
import { Content } from "./content";
import { noiseSource } from "./noise";

jest.setTimeout(120_000 * SOAK);

const folder = useFolder();
const listen = useServers();

// What a format lets be written. Salmon and Generic leave a gap to another writer, so none is made.
const ANYWHERE = { fillsGaps: true, shrinks: true, nearestWritable: (at) => at };
const NO_GAPS = { shrinks: true, nearestWritable: Math.min };
const AT_THE_END = { mustBeNew: true, nearestWritable: (_, length) => length };

const sealed = (chunkSize) => ({
  ...ANYWHERE,
  version: 2,
  options: { ...FORMATS.sealed, chunkSize },
  chunkSize,
  tags: { headerSize: 256, overhead: 48 },
});
const salmon = (chunkSize) => ({
  ...NO_GAPS,
  options: { ...FORMATS.salmon, chunkSize, allowRangeWrite: true },
  chunkSize,
  tags: { headerSize: 16, overhead: 32 },
});
const untagged = (options) => ({
  ...NO_GAPS,
  options: { ...options, allowRangeWrite: true },
  chunkSize: 64 * KiB,
});

// A stream caches 8 chunks and holds back 64 changed ones, but at most 2 MiB of either. A journal
// holds back 4 MiB. Only buffers of 16 KiB or more are freed by hand.
const FILES = {
  "Sealed in 1 KiB chunks": { ...sealed(KiB), chunks: 80, runs: 6 },
  "Sealed in 16 KiB chunks": { ...sealed(16 * KiB), chunks: 80, runs: 3 },
  "Sealed in 512 KiB chunks": { ...sealed(512 * KiB), chunks: 10, runs: 1, steps: 12 },
  "Sealed 1 in 1 KiB chunks": { ...sealed(KiB), version: 1, chunks: 80, runs: 2 },
  "Salmon in 1 KiB chunks": { ...salmon(KiB), chunks: 80, runs: 2 },
  "Salmon in 16 KiB chunks": { ...salmon(16 * KiB), chunks: 80, runs: 1 },
  "Salmon without tags": { ...untagged(FORMATS["salmon without tags"]), chunks: 36, runs: 1 },
  Generic: { ...untagged(FORMATS.generic), chunks: 36, runs: 1 },
  MyAES: { ...AT_THE_END, options: FORMATS.myaes, chunkSize: 65_528, chunks: 12, runs: 1 },
};

function scriptsFor({ chunkSize, chunks, tags, steps = 40 }, calls) {
  const weighted = (...pairs) =>
    fc.oneof(...pairs.map(([weight, arbitrary]) => ({ weight, arbitrary })));
  const between = (min, max) => fc.integer({ min, max });
  const offset = weighted([1, fc.constant(0)], [1, between(-8, 8)], [2, fc.nat(chunkSize)]);
  // Half of all calls meet in a few chunks, or at the end.
  const chunk = weighted([2, fc.nat(chunks)], [1, between(3, 6)], [1, between(chunks - 1, chunks)]);
  const step = fc.record({
    call: weighted(...Object.entries(calls).map(([name, [weight]]) => [weight, fc.constant(name)])),
    at: fc.tuple(chunk, offset).map(([index, by]) => Math.max(0, index * chunkSize + by)),
    size: weighted(
      [8, between(1, 100)],
      [2, between(chunkSize - 1, chunkSize + 1)],
      [5, between(1, 2 * chunkSize)],
      [1, between(1, Math.min(20 * chunkSize, MiB))],
    ),
    variant: fc.nat(119),
    pause: weighted(
      [10, fc.constant(0)],
      [6, between(1, 30)],
      [3, fc.constant("for a turn")],
      [1, fc.constant("until all is done")],
    ),
  });
  return fc.record({
    steps: fc.array(step, { maxLength: 2 * steps, size: "max" }),
    tail: weighted([1, fc.constant(0)], [3, fc.nat(chunkSize - 1)]),
    damaged: tags ? fc.option(between(3, 6), { freq: 2 }) : fc.constant(null),
    isNew: fc.boolean(),
    ending: fc.constantFrom("close", "close", "abort"),
    timing: fc.nat(),
  });
}

/** One server for all of a script's requests. `route` gives a handler a URL of its own. */
async function startServer() {
  const handlers = [];
  const answers = [];
  const url = await listen((req, res) => answers.push(handlers[req.url.slice(1)](req, res)));
  return { route: (handler) => `${url}/${handlers.push(handler) - 1}`, answers };
}

async function prepare(file, { tail, damaged, isNew }, mayWrite, noise) {
  const { options, chunkSize, chunks, tags, version } = file;
  const plaintext = noise(chunks * chunkSize + tail);
  if (mayWrite && damaged === null && version !== 1 && (isNew || file.mustBeNew)) {
    return { plaintext, stored: Buffer.alloc(0), flags: "w+" };
  }
  const make = version === 1 ? encryptAsVersion1 : encrypt;
  const whole = { plaintext, stored: await make(plaintext, options) };
  const flags = mayWrite ? "r+" : "r";
  if (damaged === null) return { ...whole, flags };
  // In the ciphertext, so that all the chunk's other bytes would decrypt as if nothing were wrong.
  const offset = tags.headerSize + damaged * (chunkSize + tags.overhead) + chunkSize / 2;
  const damage = { from: damaged * chunkSize, to: (damaged + 1) * chunkSize, offset };
  return { plaintext, stored: flipped(whole.stored, offset), flags, damage };
}

async function play(steps, caller, world) {
  for (const step of steps) {
    const [, calls] = READS[step.call] ?? CHANGES[step.call];
    for (const call of calls(caller, step, world)) {
      const rivals = caller.rivalsOf(call);
      if (rivals.length > 0) await Promise.all(rivals);
    }
    if (step.pause === "until all is done") await caller.settle();
    else if (step.pause === "for a turn") await world.turn();
    else if (step.pause > 0) await ticks(step.pause);
  }
}

/** Closes or aborts with calls still under way. */
async function end(caller, ending) {
  // A Writable that is cut off has written an unknown part.
  await Promise.all(caller.rivalsOf({ inOrder: true }));
  caller.ending = ending;
  await caller.stream[ending]();
  await caller.settle();
  expect(await codeOf(caller.stream.readAt(0, 1))).toBe("ERR_CLOSED");
}

/** Opens what was left in storage, and holds it against the given versions. */
async function checkStored(stored, { options, capacity, version }, { content, damage }, versions) {
  const stream = await openBytes(stored, options);
  for (const range of [
    { from: 0, to: damage.from },
    { from: damage.to, to: capacity },
  ]) {
    const bytes = await stream.readAt(range.from, range.to - range.from);
    content.assertCouldRead(bytes, range, versions);
  }
  if (damage.to > 0) expect(await codeOf(stream.readAt(damage.from, 1))).toBe("ERR_CORRUPT");
  if (!version) return;
  // Only a read of the whole file checks the digest, so the damage is undone for it.
  const whole = await decrypt(damage.to > 0 ? flipped(stored, damage.offset) : stored, options);
  content.assertCouldRead(whole, { from: 0, to: capacity }, versions);
}

async function run(file, base, mayWrite, script, scheduler) {
  const { route, answers } = await startServer();
  const world = {
    ...file,
    capacity: (file.chunks + 4) * file.chunkSize + Math.min(60 * file.chunkSize, 2 * MiB),
    noise: noiseSource(),
    turn: turnsBy(scheduler, seeded(script.timing)),
    buffers: new UserBuffers(),
    path: folder.path("file"),
    listen,
    route,
  };
  const { plaintext, stored, flags, damage } = await prepare(file, script, mayWrite, world.noise);
  const place = await base(stored, world);
  const stream = await AesStream.open(place.source, { ...file.options, ...place.options, flags });
  const caller = new Caller(stream, new Content(plaintext, world.capacity), world.buffers, damage);
  try {
    if (flags === "w+") await stream.writeAt(0, plaintext);
    const before = caller.committed;
    const work = play(script.steps, caller, world).then(() => end(caller, script.ending));
    await (place.growDuring?.(work) ?? work);
    await Promise.all(answers);

    const rollsBack = base === BASES["a path"] && file.fillsGaps;
    if (!mayWrite) {
      if (!place.growDuring) expect(place.stored()).toBeBytes(stored);
    } else if (script.ending === "close") {
      await checkStored(place.stored(), world, caller, { oldest: caller.content.version });
    } else if (rollsBack && (flags === "r+" || caller.committed !== before)) {
      await checkStored(place.stored(), world, caller, caller.committed);
    }
    world.buffers.assertUntouched();
    expect([folder.list().filter((name) => name !== "file"), folder.openFiles()]).toEqual([[], []]);
  } finally {
    await stream.abort();
  }
}

let cases = 0;

function check(file, base, calls) {
  const mayWrite = "writeAt" in calls;
  const seed = 1000 * SEED + cases++;
  // Unbiased, or the first runs, which are most of a quick test, would be the smallest.
  const settings = { seed, numRuns: file.runs * SOAK, unbiased: true, endOnFailure: SOAK === 1 };
  const property = fc.asyncProperty(scriptsFor(file, calls), fc.scheduler(), (script, scheduler) =>
    run(file, base, mayWrite, script, scheduler),
  );
  return () => fc.assert(property, settings);
}

describe.each(Object.entries(FILES))("%s", (_, file) => {
  for (const [name, base] of Object.entries(BASES)) {
    it(`gives concurrent readers the right bytes, on ${name}`, check(file, base, READS));
    if (name === "an HttpStream") continue;
    const calls = { ...READS, ...CHANGES };
    it(`is a plain file to concurrent readers and writers, on ${name}`, check(file, base, calls));
  }
});

describe.each(Object.entries(FILES).filter(([, { version }]) => version))("%s", (_, file) => {
  it("keeps its commit for concurrent readers with allowAppends", check(file, growingPath, READS));
});
