import { readFileSync } from "node:fs";
import { decrypt, encrypt, inspectFile, rekeyFile, salvageFile, verifyFile } from "../../lib";
import { buildHeader, unlockHeader } from "../../lib/formats/sealed/file-keys";
import { slotsOf } from "../../lib/formats/sealed/header";
import {
  codeOf,
  flipped,
  FORMATS,
  hex,
  key,
  KiB,
  otherKey,
  pattern,
  range,
  vectors,
} from "../support/data";
import { useFolder } from "../support/files";

const folder = useFolder();
const { path, write } = folder;
const { sealed } = FORMATS;
const plaintext = pattern(10 * KiB + 100);
const chunkAt = (index) => 256 + index * (KiB + 48);
let stored;
beforeAll(async () => (stored = await encrypt(plaintext, sealed)));

/** Verifies and salvages, which must agree, and returns the report with what was saved. */
async function examine(bytes, options = sealed) {
  const report = await verifyFile(write("a", bytes), options);
  expect(await salvageFile(path("a"), path("saved"), { ...options, overwrite: true })).toEqual(
    report,
  );
  expect(readFileSync(path("a"))).toBeBytes(bytes);
  return [report, readFileSync(path("saved"))];
}

describe("verifyFile and salvageFile", () => {
  it("pass a whole file", async () => {
    const [report, saved] = await examine(stored);
    expect(report).toEqual({
      ok: true,
      status: "ok",
      format: "sealed",
      size: plaintext.length,
      damaged: [],
      truncated: false,
      headerDamaged: false,
      mixed: false,
    });
    expect(saved).toBeBytes(plaintext);
  });

  it("list every damaged range, and put zeros there", async () => {
    const [report, saved] = await examine(
      flipped(stored, chunkAt(0), chunkAt(4), chunkAt(5) + 500),
    );
    expect(report).toMatchObject({
      ok: false,
      damaged: [
        { start: 0, end: KiB - 1 },
        { start: 4 * KiB, end: 6 * KiB - 1 },
      ],
    });
    expect(saved).toBeBytes(
      Buffer.from(plaintext)
        .fill(0, 0, KiB)
        .fill(0, 4 * KiB, 6 * KiB),
    );
  });

  it.each([0, 20, 48, 600])("save what precedes a cut %i bytes into a chunk", async (extra) => {
    const [report, saved] = await examine(stored.subarray(0, chunkAt(3) + extra));
    expect(report).toMatchObject({ ok: false, truncated: true });
    expect(saved).toBeBytes(
      Buffer.concat([pattern(3 * KiB), Buffer.alloc(Math.max(0, extra - 48))]),
    );
  });

  it("go on past damage to any header byte outside the slot in use", async () => {
    for (const offset of [...range(16), 120, 150, 223, 224, 255]) {
      const [report, saved] = await examine(flipped(stored, offset));
      expect([offset, report.headerDamaged, report.ok]).toEqual([offset, true, false]);
      expect(saved).toBeBytes(plaintext);
    }
  });

  it("go on from the other slot when one is damaged", async () => {
    const vector = vectors("sealed").find(({ name }) => name === "two-slots");
    const damaged = flipped(vector.stored, 60);
    expect(await codeOf(examine(damaged, { key: hex(vector.slots[0].key) }))).toBe("ERR_WRONG_KEY");
    expect((await examine(damaged, vector.slots[1]))[1]).toBeBytes(pattern(2000));
  });

  it("take a wrong key or context for an error, not for damage", async () => {
    expect(await codeOf(examine(stored, { key: otherKey }))).toBe("ERR_WRONG_KEY");
    expect(await codeOf(salvageFile(path("a"), path("saved"), { key, context: "c" }))).toBe(
      "ERR_WRONG_CONTEXT",
    );
    expect(folder.list()).toEqual(["a"]);
  });

  it.each(["salmon without tags", "generic", "myaes"])("never say ok of %s", async (name) => {
    const [report] = await examine(await encrypt(plaintext, FORMATS[name]), FORMATS[name]);
    expect(report).toMatchObject({ ok: false, status: "unverifiable" });
  });

  it("doubt a Salmon header when chunk 0 fails, and take a wrong hash key for an error", async () => {
    const bytes = await encrypt(plaintext, FORMATS.salmon);
    expect((await examine(flipped(bytes, 10), FORMATS.salmon))[0].headerDamaged).toBe(true);
    await expect(examine(bytes, { ...FORMATS.salmon, hashKey: otherKey })).rejects.toThrow(
      /hash key/,
    );
  });

  it("never say ok of Salmon tags that were not checked", async () => {
    const bytes = await encrypt(plaintext, FORMATS.salmon);
    expect((await examine(bytes, FORMATS.salmon))[0].status).toBe("ok");
    expect((await examine(bytes, { ...FORMATS.salmon, integrity: false }))[0].status).toBe(
      "unverifiable",
    );
  });
});

describe("inspectFile", () => {
  it.each(vectors("sealed"))("describes $name without a secret", async (vector) => {
    expect(await inspectFile(write("a", vector.stored))).toEqual({
      format: "sealed",
      version: vector.stored[7],
      chunkSize: vector.chunkSize,
      size: vector.length,
      encryptedSize: vector.size,
      hasIntegrity: true,
      slots: vector.slots.filter(Boolean).flatMap(Object.keys),
      truncated: false,
      verified: false,
    });
  });
});

describe("rekeyFile", () => {
  const recovery = { newPassword: "recovery", scryptCost: 10 };
  beforeEach(() => write("a", stored));

  /** Which of the three secrets open the file. Its chunks must be as they were. */
  async function openers() {
    const bytes = readFileSync(path("a"));
    expect(bytes.subarray(256)).toBeBytes(stored.subarray(256));
    const secrets = Object.entries({
      key: { key },
      other: { key: otherKey },
      recovery: { password: "recovery" },
    });
    const codes = await Promise.all(secrets.map(([, secret]) => codeOf(decrypt(bytes, secret))));
    return secrets.filter((_, i) => codes[i] === "none").map(([name]) => name);
  }

  it("adds, replaces and removes secrets, and leaves the other slot alone", async () => {
    const steps = [
      [{ key, add: true, ...recovery }, ["key", "recovery"]],
      [{ key, newKey: otherKey }, ["other", "recovery"]],
      [{ key: otherKey, remove: true }, ["recovery"]],
      [{ password: "recovery", add: true, newKey: key }, ["key", "recovery"]],
      [{ key, removeOther: true }, ["key"]],
    ];
    for (const [options, expected] of steps) {
      await rekeyFile(path("a"), options);
      expect(await openers()).toEqual(expected);
    }
    expect(folder.list()).toEqual(["a"]);
  });

  it.each([
    [{ key, remove: true }, /last one/],
    [{ key, removeOther: true }, /last one/],
    [{ key: otherKey, newKey: key }, /does not open/],
    [{ key, newKey: otherKey, context: "c" }, /context/],
    [{ key, newKey: Buffer.alloc(5) }, /32 bytes/],
    [{ key }, /newKey and newPassword/],
  ])("changes nothing when it refuses: %#", async (options, message) => {
    await expect(rekeyFile(path("a"), options)).rejects.toThrow(message);
    expect(readFileSync(path("a"))).toBeBytes(stored);
    expect([folder.list(), folder.openFiles()]).toEqual([["a"], []]);
  });

  it("keeps a password's raised cost, and removes another that is over the limit", async () => {
    await rekeyFile(path("a"), { key, newPassword: "dear", scryptCost: 18 });
    await rekeyFile(path("a"), { password: "dear", add: true, ...recovery });
    await rekeyFile(path("a"), { password: "dear", newPassword: "new" });
    expect(readFileSync(path("a"))[17]).toBe(18);
    await rekeyFile(path("a"), { password: "recovery", removeOther: true, maxScryptCost: 10 });
    expect((await inspectFile(path("a"))).slots).toEqual(["password"]);
  });

  it("refuses a third secret", async () => {
    await rekeyFile(path("a"), { key, add: true, ...recovery });
    await expect(rekeyFile(path("a"), { key, add: true, newKey: otherKey })).rejects.toThrow(
      /Both key slots/,
    );
  });

  it("removes a secret that was stored twice from both slots", async () => {
    await rekeyFile(path("a"), { key, add: true, newKey: key });
    await rekeyFile(path("a"), { key, newKey: otherKey });
    expect(await openers()).toEqual(["other"]);
  });

  it("keeps a slot of an unknown kind", async () => {
    const { fields, keys } = await unlockHeader(stored.subarray(0, 256), { secret: { key } });
    const unknown = Buffer.alloc(104, 9);
    write(
      "a",
      Buffer.concat([
        buildHeader(fields, [unknown, slotsOf(stored)[0]], keys),
        stored.subarray(256),
      ]),
    );
    await rekeyFile(path("a"), { key, newKey: otherKey });
    expect(await openers()).toEqual(["other"]);
    expect(readFileSync(path("a")).subarray(16, 120)).toBeBytes(unknown);
  });
});
