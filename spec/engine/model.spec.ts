import { readFileSync, rmSync, writeFileSync } from "node:fs";
import fc from "fast-check";
import { AesStream, decrypt, MemoryStream, SeekOrigin } from "../../lib";
import { FORMATS, KiB, SEED, SOAK } from "../support/data";
import { useFolder } from "../support/files";
import { encryptAsVersion1 } from "../support/sealed-1";
import { readAll } from "../support/streams";

const folder = useFolder();

const nearEdge = fc
  .tuple(fc.nat(6), fc.integer({ min: -1, max: 1 }))
  .map(([chunks, off]) => Math.max(0, chunks * KiB + off));
const size = fc.oneof(fc.nat(40), nearEdge, fc.nat(7 * KiB));
const action = fc.constantFrom(
  "read",
  "readAt",
  "write",
  "write",
  "writeAt",
  "seek",
  "seekEnd",
  "setLength",
  "flush",
  "reopen",
  "abort",
);
const scripts = fc.array(fc.tuple(action, size, size), { maxLength: 40, size: "max" });

/** What a plain file would do. */
class Model {
  bytes = Buffer.alloc(0);
  position = 0;

  setLength(length) {
    this.bytes = Buffer.concat([this.bytes], length);
  }

  writeAt(position, data) {
    if (data.length === 0) return;
    this.setLength(Math.max(this.bytes.length, position + data.length));
    this.bytes.set(data, position);
  }
}

function inMemory(initial) {
  let base = new MemoryStream(initial);
  return { next: () => (base = new MemoryStream(base.toArray())), stored: () => base.toArray() };
}

function byPath(initial) {
  const path = folder.path("model.enc");
  rmSync(path, { force: true });
  if (initial) writeFileSync(path, initial);
  return { next: () => path, stored: () => readFileSync(path), rollsBack: true };
}

/** @param initial An empty file to edit, or none to start a new one. */
async function run(script, placeOf, options, initial) {
  const place = placeOf(initial);
  const model = new Model();
  let stream = await AesStream.open(place.next(), { ...options, flags: initial ? "r+" : "w+" });
  let committed = initial && model.bytes;
  const reopen = async () => {
    expect(await decrypt(place.stored(), options)).toBeBytes(model.bytes);
    stream = await AesStream.open(place.next(), { ...options, flags: "r+" });
    [committed, model.position] = [model.bytes, 0];
  };
  const steps = {
    async read(count) {
      const buffer = Buffer.alloc(count);
      const expected = model.bytes.subarray(model.position, model.position + count);
      expect(await stream.read(buffer)).toBe(count === 0 ? 0 : expected.length || -1);
      expect(buffer.subarray(0, expected.length)).toBeBytes(expected);
      model.position += expected.length;
    },
    async readAt(count, at) {
      expect(await stream.readAt(at, count)).toBeBytes(model.bytes.subarray(at, at + count));
    },
    async write(_count, _at, data) {
      await stream.write(data);
      model.writeAt(model.position, data);
      model.position += data.length;
    },
    async writeAt(_count, wanted, data) {
      await stream.writeAt(wanted, data);
      model.writeAt(wanted, data);
    },
    async seek(at) {
      model.position = at;
      await stream.seek(at, SeekOrigin.Begin);
    },
    async seekEnd(back) {
      model.position = Math.max(0, model.bytes.length - back);
      await stream.seek(model.bytes.length - model.position, SeekOrigin.End);
    },
    async setLength(length) {
      model.setLength(length);
      await stream.setLength(length);
    },
    async flush() {
      await stream.flush();
      committed = model.bytes;
      expect(await decrypt(place.stored(), options)).toBeBytes(model.bytes);
    },
    reopen: () => stream.close().then(reopen),
    async abort() {
      if (!place.rollsBack || !committed) return;
      model.bytes = committed;
      await stream.abort().then(reopen);
    },
  };
  for (const [index, [name, count, at]] of script.entries()) {
    // With allowRangeWrite, a gap is left to another writer, which a plain file has no model for.
    const start = { write: model.position, writeAt: at }[name];
    if (options.allowRangeWrite && start > model.bytes.length && start % 16 === 0) continue;
    await steps[name](count, at, Buffer.alloc(count, `step ${index};`));
    expect([await stream.getLength(), await stream.getPosition()]).toEqual([
      model.bytes.length,
      model.position,
    ]);
  }
  expect(await readAll(stream)).toBeBytes(model.bytes);
  await stream.close();
  expect(await decrypt(place.stored(), options)).toBeBytes(model.bytes);
}

it.each([
  ["Sealed in memory", inMemory, FORMATS.sealed, 300],
  ["Sealed by path", byPath, FORMATS.sealed, 60],
  ["Sealed 1 in memory", inMemory, FORMATS.sealed, 80],
  ["Sealed 1 by path", byPath, FORMATS.sealed, 20],
  ["Salmon with tags", inMemory, { ...FORMATS.salmon, allowRangeWrite: true }, 150],
  [
    "Salmon without tags",
    inMemory,
    { ...FORMATS["salmon without tags"], allowRangeWrite: true },
    100,
  ],
])("%s behaves like a plain Buffer under random calls", async (name, place, options, runs) => {
  const initial = name.startsWith("Sealed 1") ? await encryptAsVersion1("", options) : undefined;
  await fc.assert(
    fc.asyncProperty(scripts, (script) => run(script, place, options, initial)),
    { seed: SEED, numRuns: runs * SOAK },
  );
  expect(folder.list().filter((name) => name !== "model.enc")).toEqual([]);
});
