import { constants } from "node:fs";
import { Edit } from "../../../lib/store/journal/edit";
import { Journal } from "../../../lib/store/journal/journal";
import { JournalKeeper } from "../../../lib/store/journal/journal-keeper";
import { DEFAULT_LIMITS } from "../../../lib/store/journal/limits";
import {
  decodeHeader,
  decodeRecord,
  encodeHeader,
  encodeRecord,
  newHeader,
} from "../../../lib/store/journal/records";
import { recover } from "../../../lib/store/journal/recovery";
import { codeOf, flipped, MiB, pattern } from "../../support/data";
import { FailingDisk } from "../../support/failing-disk";
import { encodeJournal } from "../../support/journals";

// A journal knows nothing of formats, so these files are plain bytes.

const PAGE = 512;
const OLD = pattern(2000);
const TAIL_AT = OLD.length - 32;
const BEFORE = {
  length: 2000,
  head: OLD.subarray(0, 256),
  tail: OLD.subarray(-32),
  tailAt: TAIL_AT,
};

const LONGER = Buffer.concat([OLD.subarray(0, 1900), pattern(600, 7)]);
const SHORTER = Buffer.concat([OLD.subarray(0, 900), pattern(100, 7)]);
const REKEYED = Buffer.concat([pattern(256, 7), OLD.subarray(256)]);

const commitOf = (after) => ({
  length: after.length,
  head: after.subarray(0, 256),
  tail: Buffer.concat([after.subarray(TAIL_AT)], 32),
  end: after.subarray(-48),
});
const pageOf = (page) => ({ page, bytes: OLD.subarray(page * PAGE, (page + 1) * PAGE) });

function journalOf(records, version = 3) {
  const header = { ...newHeader(BEFORE, PAGE), version };
  return encodeJournal(header, records);
}

async function targetOf(files) {
  const disk = new FailingDisk(files);
  const file = await disk.open("file", constants.O_RDWR);
  return { disk, file, path: "file", journalPath: "journal" };
}

async function recovered(file, journal) {
  const target = await targetOf({ file, journal });
  await recover(target);
  expect([target.disk.stamp("journal"), target.disk.openCount]).toEqual([undefined, 1]);
  return target.disk.names.get("file").cached;
}

/** `bytes`, with the old ones from `from` to `to`. */
function withOld(bytes, from, to) {
  const result = Buffer.from(bytes);
  OLD.copy(result, from, from, to);
  return result;
}

const UNTOUCHED_TAIL = withOld(LONGER, TAIL_AT, 2000);
const TORN_TAIL = withOld(LONGER, TAIL_AT, TAIL_AT + 9);
const TORN_HEAD = withOld(REKEYED, 100, 256);
const growth = [pageOf(3), commitOf(LONGER)];

describe("recovery", () => {
  it.each([
    ["undoes an edit that has not reached the tail", UNTOUCHED_TAIL, growth, 2, OLD],
    ["finishes that edit, in version 1", UNTOUCHED_TAIL, growth, 1, LONGER],
    ["finishes a torn tail", TORN_TAIL, growth, 2, LONGER],
    ["finishes a torn head", TORN_HEAD, [commitOf(REKEYED)], 2, REKEYED],
    ["drops a new head that was never written", OLD, [commitOf(REKEYED)], 2, OLD],
    [
      "takes no stranger's change of the head for a commit",
      flipped(UNTOUCHED_TAIL, 5),
      growth,
      2,
      flipped(OLD, 5),
    ],
    ["keeps that change when it finishes", flipped(TORN_TAIL, 5), growth, 2, flipped(LONGER, 5)],
    [
      "restores the first page, but not the head",
      flipped(OLD, 5, 256, 512),
      [pageOf(0), pageOf(1)],
      2,
      flipped(OLD, 5),
    ],
  ])("%s", async (_, file, records, version, expected) => {
    expect(await recovered(file, journalOf(records, version))).toBeBytes(expected);
  });

  it.each([
    ["one foreign byte in its tail", flipped(OLD, 600, -1), [pageOf(1)]],
    ["one foreign byte in a torn tail", flipped(TORN_TAIL, TAIL_AT + 20), growth],
    ["one foreign byte in a torn head", flipped(TORN_HEAD, 200), [commitOf(REKEYED)]],
    ["another end", flipped(TORN_TAIL, -1), growth],
    ["less than the old length", flipped(OLD, 600).subarray(0, 1000), [pageOf(1)]],
    ["less than the new length", SHORTER.subarray(0, -1), [commitOf(SHORTER)]],
  ])("leaves alone a file with %s", async (_, file, records) => {
    expect(await recovered(file, journalOf(records))).toBeBytes(file);
  });

  it("goes on past a damaged record", async () => {
    const journal = flipped(journalOf([pageOf(2), pageOf(1)]), 400);
    expect(await recovered(flipped(OLD, 600), journal)).toBeBytes(OLD);
  });

  it("removes a journal whose header is torn", async () => {
    expect(await recovered(LONGER, flipped(journalOf([]), 20))).toBeBytes(LONGER);
  });
});

describe("the layout", () => {
  const header = newHeader(BEFORE, PAGE);

  it("has no header that is short, damaged or another program's", () => {
    const whole = encodeHeader(header);
    expect(decodeHeader(whole)).toEqual(header);
    for (const bytes of [whole.subarray(0, 7), flipped(whole, 20), Buffer.alloc(360, "text")]) {
      expect(decodeHeader(bytes)).toBeUndefined();
    }
  });

  it.each([
    [{ pageSize: MiB }, "none"],
    [{ pageSize: MiB + 1 }, "ERR_LIMIT"],
    [{ pageSize: 511 }, "ERR_LIMIT"],
    [{ before: { ...BEFORE, length: 2 ** 53 } }, "ERR_LIMIT"],
    [{ version: 4 }, "ERR_VERSION"],
  ])("bounds what a header states (%#)", async (fields, code) => {
    const decode = async () => decodeHeader(encodeHeader({ ...header, ...fields }));
    expect(await codeOf(decode())).toBe(code);
  });

  it("has no record of a page beyond the old end, or of an impossible length", () => {
    const whole = newHeader({ ...BEFORE, length: 3 * PAGE }, PAGE);
    const decoded = (record) =>
      decodeRecord(whole, 0, Buffer.concat(encodeRecord(whole, 0, record)));
    expect(decoded(pageOf(2))).toEqual(pageOf(2));
    expect(decoded(pageOf(3))).toBeUndefined();
    expect(decoded({ ...commitOf(OLD), length: 2 })).toMatchObject({ length: 2 });
    expect(decoded({ ...commitOf(OLD), length: 2 ** 53 })).toBeUndefined();
  });
});

const failAt = (name, code) => (call) => {
  if (call === name) throw Object.assign(new Error(code), { code });
};

describe("a journal's file", () => {
  it.each([
    ["open", "ENOENT", "none"],
    ["open", "ELOOP", "none"],
    ["open", "EACCES", "EACCES"],
    ["read", "EIO", "EIO"],
  ])("is not left open when %s gives %s", async (call, code, outcome) => {
    const target = await targetOf({ file: OLD, journal: journalOf([]) });
    target.disk.before = failAt(call, code);
    expect([await codeOf(Journal.open(target)), target.disk.openCount]).toEqual([outcome, 1]);
  });
});

describe("an edit", () => {
  async function begin(limits) {
    const target = await targetOf({ file: OLD });
    const all = { ...DEFAULT_LIMITS, pageSize: PAGE, heldBytes: 1, rememberedPages: 9, ...limits };
    const bytesOf = (name) => target.disk.names.get(name).cached;
    const records = () => (bytesOf("journal").length - 360) / (PAGE + 48);
    const edit = new Edit(target, new JournalKeeper(target, all), BEFORE, all);
    return { edit, disk: target.disk, bytesOf, records };
  }

  it("holds writes back up to its limit", async () => {
    const { edit, bytesOf } = await begin({ heldBytes: 100 });
    await edit.write(600, Buffer.alloc(99));
    expect(bytesOf("file")).toBeBytes(OLD);
    await edit.write(699, Buffer.alloc(1));
    expect(bytesOf("file")).toBeBytes(Buffer.from(OLD).fill(0, 600, 700));
  });

  it("leaves the file's ends alone until it commits, and is undone if abandoned", async () => {
    const { edit, disk, bytesOf } = await begin({});
    await edit.write(0, Buffer.alloc(2500));
    expect(bytesOf("file")).toBeBytes(withOld(withOld(Buffer.alloc(2500), 0, 256), TAIL_AT, 2000));
    await edit.abandon();
    expect(bytesOf("file")).toBeBytes(OLD);
    expect([disk.stamp("journal"), disk.openCount]).toEqual([undefined, 1]);
  });

  it("makes its commit record durable before it changes the tail, also with no page to save", async () => {
    const { edit, disk, bytesOf, records } = await begin({});
    await edit.write(TAIL_AT, Buffer.alloc(100));
    const recordsBefore = records();
    const journal = disk.names.get("journal");
    const durable = new Set();
    disk.after = () =>
      bytesOf("file").includes(BEFORE.tail, TAIL_AT) || durable.add(journal.durable.length);
    await edit.commit();
    expect([...durable]).toEqual([360 + (recordsBefore + 1) * (PAGE + 48)]);
  });

  it("leaves no journal that it could not begin", async () => {
    const { edit, disk } = await begin({});
    disk.before = failAt("write", "ENOSPC");
    expect(await codeOf(edit.write(600, pattern(9)))).toBe("ENOSPC");
    await edit.abandon();
    expect([disk.stamp("journal"), disk.openCount]).toEqual([undefined, 1]);
  });

  it.each([
    [9, [1, 1, 2, 2, 2]],
    [2, [1, 1, 2, 3, 3]],
  ])("saves only what it overwrites, once while it remembers %i pages", async (most, expected) => {
    const { edit, records } = await begin({ rememberedPages: most });
    const counts = [];
    for (const at of [600, 700, 1100, 600, 2000]) {
      await edit.write(at, Buffer.alloc(10));
      counts.push(records());
    }
    expect(counts).toEqual(expected);
  });
});
