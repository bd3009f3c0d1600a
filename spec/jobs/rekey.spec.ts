import { linkSync, readFileSync } from "node:fs";
import { AesStream, decrypt, encrypt, rekeyDirectory, rekeyFile } from "../../lib";
import { codeOf, fixture, hex, key, otherKey, pattern, range } from "../support/data";
import { useFolder } from "../support/files";
import { KINDS, pairOf, serviceOf } from "../support/keys";

const folder = useFolder();
const { path, write } = folder;
const thirdKey = Buffer.alloc(32, 3);
const names = (count) => range(count).map((i) => `${i % 3}/${i}.enc`);
const contents = (count) => names(count).map((name) => readFileSync(path(name)));
const counts = ({ done, existing, problems }) => [
  done,
  existing,
  ...problems.map(({ error }) => error.code),
];
const rekey = async (options) => counts(await rekeyDirectory(path(), options));

async function fill(count, options = { key }) {
  for (const name of names(count)) write(name, await encrypt(name, options));
}

/** How many of the files each key opens. */
function opened(count, ...keys) {
  const opens = async (key) => {
    const codes = await Promise.all(contents(count).map((file) => codeOf(decrypt(file, { key }))));
    return codes.filter((code) => code === "none").length;
  };
  return Promise.all(keys.map(opens));
}

describe.each(KINDS)("to $name", ({ keysOf }) => {
  const { writer: newKey, reader } = keysOf(11);

  it.each([false, true])("finishes a run that was cut off, with add: %s", async (add) => {
    await fill(4);
    await rekeyFile(path(names(1)[0]), { key, newKey, add });
    expect(await rekey({ key, newKey, add })).toEqual([3, 1]);
    const before = contents(4);
    expect(await rekey({ key, newKey, add })).toEqual([0, 4]);
    expect(contents(4)).toEqual(before);
    expect(await opened(4, key, reader)).toEqual([add ? 4 : 0, 4]);
  });

  it("does not take a file under a third key for done", async () => {
    await fill(1, { key: keysOf(12).writer });
    expect(await rekey({ key, newKey })).toEqual([0, 0, "ERR_WRONG_KEY"]);
  });

  it("revokes the old key of a file that has both", async () => {
    await fill(1, { key, recoveryKey: newKey });
    expect(await rekey({ key: [newKey, key], newKey })).toEqual([1, 0]);
    expect(await opened(1, key, reader)).toEqual([0, 1]);
  });
});

it("keeps the recovery slot, and takes the new key among the old ones", async () => {
  await fill(2, { key, recoveryKey: thirdKey });
  const options = { key: [otherKey, key], newKey: otherKey };
  expect([await rekey(options), await rekey(options)]).toEqual([
    [2, 0],
    [0, 2],
  ]);
  expect(await opened(2, key, otherKey, thirdKey)).toEqual([0, 2, 2]);
});

it("drops neither of two keys in order to add a third", async () => {
  await fill(1, { key, recoveryKey: otherKey });
  const options = { key: [key, otherKey], add: true, newKey: thirdKey };
  expect(await rekey(options)).toEqual([0, 0, "ERR_UNSUPPORTED"]);
});

it("raises the cost of a password that stays the same", async () => {
  await fill(1, { password: "p", scryptCost: 10 });
  expect(await rekey({ password: "p", newPassword: "p", scryptCost: 11 })).toEqual([1, 0]);
  expect(contents(1)[0][17]).toBe(11);
});

it.each([
  [{ key, remove: true }, [0, 2]],
  [{ key, removeOther: true }, [2, 0]],
])("repeats removal %#, and notices a wrong key", async (options, openers) => {
  await fill(2, { key, recoveryKey: otherKey });
  expect(await rekey({ ...options, key: thirdKey })).toEqual([
    0,
    0,
    "ERR_WRONG_KEY",
    "ERR_WRONG_KEY",
  ]);
  expect([await rekey(options), await rekey(options)]).toEqual([
    [2, 0],
    [0, 2],
  ]);
  expect(await opened(2, key, otherKey)).toEqual(openers);
});

it("does not take a file for done while the service of its old key is down", async () => {
  const service = serviceOf(1);
  await fill(1, { key: service.key, recoveryKey: key });
  service.mac.mockRejectedValue(new Error("down"));
  expect(await rekey({ key: service.key, newKey: key })).toEqual([0, 0, "ERR_KEY_SERVICE"]);
});

it("reports what it cannot do, goes on, and counts files for its progress", async () => {
  await fill(3);
  write("cut.enc", "SEEKCRY");
  write("notes.txt", "notes");
  write(".DS_Store", "litter");
  const writer = await AesStream.open(path(names(1)[0]), { key, flags: "r+" });
  const progress = [];
  const onProgress = (done, total) => progress.push(`${done}/${total}`);
  const report = await rekeyDirectory(path(), { key, newKey: otherKey, onProgress });
  await writer.close();
  expect(counts(report)).toEqual([2, 0, "ERR_LOCKED", "ERR_TRUNCATED", "ERR_UNSUPPORTED"]);
  expect([report.ignored, progress]).toEqual([1, ["1/4", "2/4", "3/4", "4/4"]]);
});

it("lets a stream that has the file open read on", async () => {
  const plaintext = pattern(500_000);
  const stream = await AesStream.open(write("a.enc", await encrypt(plaintext, { key })), { key });
  expect(await rekey({ key, newKey: otherKey })).toEqual([1, 0]);
  expect(await stream.readAt(0, plaintext.length)).toBeBytes(plaintext);
  await stream.close();
});

it("rewrites a file of several names once", async () => {
  await fill(1);
  for (const i of range(5)) linkSync(path(names(1)[0]), path(`link-${i}.enc`));
  expect(await rekey({ key, newKey: otherKey })).toEqual([1, 5]);
});

it("settles the journal that a crash left beside a file which needs no change", async () => {
  const frozen = JSON.parse(readFileSync(fixture("released/cases.json"), "utf8")).find(
    ({ name }) => name === "journal 1 with a commit",
  );
  for (const name of frozen.files) write(name, readFileSync(fixture("released", name)));
  const options = { key: hex(frozen.key), context: frozen.context };
  expect(await rekey({ ...options, newKey: options.key })).toEqual([0, 1]);
  expect(folder.list()).toEqual([frozen.files[0]]);
  expect(await decrypt(readFileSync(path(frozen.files[0])), options)).toHaveLength(frozen.length);
});

it("leaves a version 1 file and its key slot as they were, in adding a new kind", async () => {
  const [frozen] = JSON.parse(readFileSync(fixture("released/cases.json"), "utf8"));
  const stored = readFileSync(fixture("released", frozen.files[0]));
  const options = { key: hex(frozen.key), context: frozen.context };
  for (const newKey of [pairOf(1).privateKey, serviceOf(1).key]) {
    await rekeyFile(write("a.enc", stored), { ...options, removeOther: true });
    expect(await rekey({ ...options, add: true, newKey })).toEqual([1, 0]);
    const rekeyed = readFileSync(path("a.enc"));
    expect(rekeyed.subarray(0, 120)).toBeBytes(stored.subarray(0, 120));
    for (const key of [options.key, newKey]) {
      expect(await decrypt(rekeyed, { ...options, key })).toHaveLength(frozen.length);
    }
  }
});

it("stops at the signal, with each file under one key or the other", async () => {
  await fill(60);
  const { publicKey: newKey, privateKey } = pairOf(1);
  const controller = new AbortController();
  const options = { key, newKey, signal: controller.signal, onProgress: () => controller.abort() };
  await expect(rekey(options)).rejects.toHaveProperty("name", "AbortError");
  const [left, done] = await opened(60, key, privateKey);
  expect([left > 0, done > 0, folder.list().length]).toEqual([true, true, 63]);
  expect(await rekey({ key, newKey })).toEqual([left, done]);
});

it.each([
  [{ key, newKey: [otherKey, thirdKey] }, /one key, not an array/],
  [{ key, newKey: Buffer.alloc(5) }, /newKey must be 32 bytes/],
  [{ key, newKey: otherKey, recoveryKey: thirdKey }, /recoveryKey is for new files/],
  [{ key, newPassword: "p\ufffdss" }, /valid UTF-8/],
])("refuses case %# before it starts", async (options, message) => {
  await expect(rekey(options)).rejects.toThrow(message);
});
