import { once } from "node:events";
import {
  chmodSync,
  copyFileSync,
  mkdirSync,
  readFileSync,
  renameSync,
  statSync,
  symlinkSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import { AesStream, decrypt, decryptFile, encrypt, encryptFile, rekeyFile } from "../../../lib";
import { settingsFor } from "../../../lib/formats/table";
import { DiskFile, localDisk } from "../../../lib/store/disk";
import { claimName, thisProcess } from "../../../lib/store/lock/owner";
import {
  codeOf,
  fixture,
  hex,
  key,
  KiB,
  MiB,
  otherKey,
  pattern,
  range,
  ROOT,
  sha256,
} from "../../support/data";
import { useFolder } from "../../support/files";
import { onLinux, onPosix } from "../../support/platform";
import { readAll, readFile } from "../../support/streams";

const folder = useFolder();
const plaintext = pattern(6 * MiB);
const edit = (path) => AesStream.open(path, { key, flags: "r+" });
let path;
beforeEach(async () => (path = folder.write("a", await encrypt(plaintext, { key }))));
afterEach(() => jest.restoreAllMocks());

/** A writer that has overwritten more than it holds back, and has not committed. */
async function midEdit() {
  const writer = await edit(path);
  await writer.writeAt(0, Buffer.alloc(5 * MiB, 0xee));
  expect(folder.list()).toContain("a.seekcrypt-journal");
  return writer;
}

/** Copies the file and its journal in mid-edit, as a crash would leave them. */
async function crashedCopy(name) {
  const writer = await midEdit();
  for (const suffix of ["", ".seekcrypt-journal"])
    copyFileSync(path + suffix, folder.path(name + suffix));
  await writer.abort();
  return folder.path(name);
}

describe("the journal", () => {
  it.each(["close", "abort"])("and the lock are gone after %s", async (ending) => {
    await (await midEdit())[ending]();
    expect([folder.list(), folder.openFiles()]).toEqual([["a"], []]);
    expect((await decrypt(readFileSync(path), { key })).equals(plaintext)).toBe(ending === "abort");
  });

  onPosix.it(
    "holds ciphertext only, and has its file's permissions, whatever the umask",
    async () => {
      chmodSync(path, 0o662);
      chmodSync(folder.path(), 0o777);
      const writer = await midEdit();
      const journal = readFileSync(`${path}.seekcrypt-journal`);
      expect(statSync(`${path}.seekcrypt-journal`).mode & 0o777).toBe(0o662);
      expect(statSync(`${path}.seekcrypt-lock`).mode & 0o777).toBe(0o777);
      await writer.abort();
      expect(journal.includes(readFileSync(path).subarray(20_000, 20_100))).toBe(true);
      expect([journal.includes(pattern(16)), journal.includes(Buffer.alloc(16, 0xee))]).toEqual([
        false,
        false,
      ]);
    },
  );

  it("is seen through by readers, which change nothing", async () => {
    const copy = await crashedCopy("b");
    const snapshot = () => folder.list().map((name) => [name, statSync(folder.path(name)).ctimeMs]);
    const before = snapshot();
    const opens = jest.spyOn(localDisk, "open");
    expect(await readFile(copy, { key })).toBeBytes(plaintext);
    expect(snapshot()).toEqual(before);
    expect(opens.mock.calls.map(([, flags]) => flags & 3)).toEqual([0]);
    await decryptFile(copy, folder.path("plain"), { key });
    expect(readFileSync(folder.path("plain"))).toBeBytes(plaintext);
  });

  it("is never applied to another file, or to another version of its own", async () => {
    const copy = await crashedCopy("b");
    const journal = readFileSync(`${copy}.seekcrypt-journal`);
    await (await midEdit()).close();
    for (const replacement of [await encrypt(pattern(6 * MiB, 1), { key }), readFileSync(path)]) {
      writeFileSync(copy, replacement);
      writeFileSync(`${copy}.seekcrypt-journal`, journal);
      expect(await readFile(copy, { key })).toBeBytes(await decrypt(replacement, { key }));
      await (await edit(copy)).close();
      expect(readFileSync(copy)).toBeBytes(replacement);
    }
    expect(folder.list()).toEqual([
      "a",
      "b",
      ...[1, 2].map((n) => `b.orphan-${n}.seekcrypt-journal`),
    ]);
  });

  it("still undoes its edit after the header was changed behind its back", async () => {
    const copy = await crashedCopy("b");
    const handle = await open(copy, "r+");
    await rekeyFile(handle, { key, newKey: otherKey }).finally(() => handle.close());
    expect(await readFile(copy, { key: otherKey })).toBeBytes(plaintext);
    await (await AesStream.open(copy, { key: otherKey, flags: "r+" })).close();
    expect(await decrypt(readFileSync(copy), { key: otherKey })).toBeBytes(plaintext);
  });

  it("of a later version stops readers and writers, and is kept", async () => {
    const copy = await crashedCopy("b");
    writeFileSync(
      `${copy}.seekcrypt-journal`,
      readFileSync(`${copy}.seekcrypt-journal`).fill(4, 7, 8),
    );
    expect([await codeOf(readFile(copy, { key })), await codeOf(edit(copy))]).toEqual([
      "ERR_VERSION",
      "ERR_VERSION",
    ]);
    expect([folder.list(), folder.openFiles()]).toEqual([["a", "b", "b.seekcrypt-journal"], []]);
  });

  it("is not made for a new file that is written from start to end", async () => {
    const opens = jest.spyOn(localDisk, "open");
    const writer = await AesStream.open(path, { key, flags: "w" });
    await writer.write(plaintext);
    await writer.close();
    expect(opens.mock.calls.map(([opened]) => opened)).toEqual([`${path}.seekcrypt-lock`]);
  });

  it("works for a name with no room for a suffix", async () => {
    const long = folder.write("n".repeat(255), await encrypt("one", { key }));
    const writer = await AesStream.open(long, { key, flags: "a" });
    await writer.write(Buffer.from(" two"));
    await writer.close();
    expect(await readFile(long, { key })).toBeBytes("one two");
  });

  it("makes appending 1 KiB to 10 GiB touch a few chunks", async () => {
    const settings = settingsFor({ key }, true);
    const codec = await settings.format.create(settings);
    const size = 10 * KiB * MiB;
    const lastAt = codec.layout.storedOffsetOf(codec.layout.chunkAt(size));
    writeFileSync(path, codec.header);
    truncateSync(path, lastAt);
    const handle = await open(path, "r+");
    await handle.writev(codec.seal(size, pattern(30_000), 0n), lastAt);
    await handle.close();

    const spies = ["read", "write", "writeParts"].map((name) =>
      jest.spyOn(DiskFile.prototype, name),
    );
    const writer = await AesStream.open(path, { key, flags: "a" });
    await writer.write(pattern(KiB, 30_000));
    await writer.close();
    const moved = spies
      .flatMap((spy) => spy.mock.calls)
      .reduce((sum, [, bytes]) => sum + Buffer.concat([bytes].flat()).length, 0);
    expect(moved).toBeLessThan(4 * 64 * KiB);
    const reader = await AesStream.open(path, { key });
    expect(await reader.readAt(size, MiB)).toBeBytes(pattern(30_000 + KiB));
    await reader.close();
  });
});

describe("a reader beside a writer", () => {
  it("keeps the commit that it opened until the next one, and then says so", async () => {
    const early = await AesStream.open(path, { key });
    const writer = await midEdit();
    const late = await AesStream.open(path, { key });
    for (const reader of [early, late]) expect(await readAll(reader)).toBeBytes(plaintext);
    await writer.close();
    for (const reader of [early, late]) {
      expect(await codeOf(readAll(reader))).toBe("ERR_SOURCE_CHANGED");
      await reader.close();
    }
  });

  onPosix.it(
    "reads on in a file that was replaced, unless that took away a journal that it needs",
    async () => {
      const copy = await crashedCopy("b");
      const readers = [await AesStream.open(path, { key }), await AesStream.open(copy, { key })];
      for (const target of [path, copy])
        await encryptFile(folder.write("new", "x"), target, { key, overwrite: true });
      expect(await readAll(readers[0])).toBeBytes(plaintext);
      expect(await codeOf(readAll(readers[1]))).toBe("ERR_SOURCE_CHANGED");
      for (const reader of readers) await reader.close();
    },
  );

  it("does not miss an edit that is made under a new name", async () => {
    const reader = await AesStream.open(path, { key });
    renameSync(path, folder.path("b"));
    const writer = await edit(folder.path("b"));
    await writer.writeAt(0, Buffer.alloc(5 * MiB));
    expect(await codeOf(readAll(reader))).toBe("ERR_SOURCE_CHANGED");
    await Promise.all([reader.close(), writer.abort()]);
  });

  it("reads on after an abort or a rekey, which leave the content as it was", async () => {
    const reader = await AesStream.open(path, { key });
    await (await midEdit()).abort();
    await rekeyFile(path, { key, newKey: otherKey });
    expect(await readAll(reader)).toBeBytes(plaintext);
    await reader.close();
  });
});

describe("the lock", () => {
  function leaveClaim(changes, claimedAt = new Date()) {
    const claim = folder.write(
      `a.seekcrypt-lock/${claimName({ ...thisProcess(), ...changes })}`,
      "",
    );
    utimesSync(claim, claimedAt, claimedAt);
  }

  onPosix.it(
    "refuses every other way of writing, also through a link, and harms nothing",
    async () => {
      symlinkSync(path, folder.path("link"));
      const source = folder.write("source", "x");
      const writer = await midEdit();
      const rivals = [
        ...["r+", "a", "w"].map((flags) => () => AesStream.open(path, { key, flags })),
        () => edit(folder.path("link")),
        () => rekeyFile(path, { key, newKey: otherKey }),
        () => encryptFile(source, path, { key, overwrite: true }),
      ];
      for (const rival of rivals) expect(await codeOf(rival())).toBe("ERR_LOCKED");
      await writer.abort();
      expect(await readFile(path, { key })).toBeBytes(plaintext);
    },
  );

  it("stops a job from replacing a file that a writer has made since the job began", async () => {
    let writer;
    async function* source() {
      writer = await AesStream.open(folder.path("b"), { key, flags: "w" });
      yield "text";
    }
    expect(await codeOf(encryptFile(source(), folder.path("b"), { key, overwrite: true }))).toBe(
      "ERR_LOCKED",
    );
    await writer.close();
  });

  it("is held by a worker thread until that is ended", async () => {
    const code = `const { parentPort, workerData: [dist, path, key] } = require("node:worker_threads");
      const opening = require(dist).AesStream.open(path, { key, flags: "r+" });
      parentPort.on("message", () => opening);
      opening.then(() => parentPort.postMessage("open"));`;
    const worker = new Worker(code, { eval: true, workerData: [join(ROOT, "dist"), path, key] });
    await once(worker, "message");
    const whileAlive = await codeOf(edit(path));
    await worker.terminate();
    await (await edit(path)).close();
    expect([whileAlive, folder.list()]).toEqual(["ERR_LOCKED", ["a"]]);
  });

  it("lets at most one of many contenders in", async () => {
    for (let round = 0; round < 10; round++) {
      const results = await Promise.all(
        range(6).map(() => edit(path).catch((error) => error.code)),
      );
      const writers = results.filter((result) => result !== "ERR_LOCKED");
      expect(writers.length).toBeLessThanOrEqual(1);
      await writers[0]?.close();
    }
    expect(folder.list()).toEqual(["a"]);
  });

  onLinux.it.each([
    ["whose pid is now another process's", { started: "1" }],
    ["from before a reboot", { boot: "earlier" }, new Date(1000)],
  ])("clears a claim %s", async (_, changes, claimedAt = undefined) => {
    leaveClaim(changes, claimedAt);
    await (await edit(path)).close();
    expect(folder.list()).toEqual(["a"]);
  });

  it.each([
    ["container", { namespace: "other", pid: 999_999_999 }],
    ["host", { machine: "other", boot: "other" }],
  ])("says how to clear a claim from another %s", async (_, changes) => {
    leaveClaim(changes, new Date(1000));
    await expect(edit(path)).rejects.toThrow(`delete the folder "${path}.seekcrypt-lock"`);
  });

  it("takes over an empty lock folder", async () => {
    mkdirSync(`${path}.seekcrypt-lock`);
    await (await edit(path)).close();
    expect(folder.list()).toEqual(["a"]);
  });
});

describe.each(JSON.parse(readFileSync(fixture("released/cases.json"), "utf8")))(
  "the frozen $name",
  (frozen) => {
    it("opens for reading, and for writing", async () => {
      for (const name of frozen.files) copyFileSync(fixture("released", name), folder.path(name));
      const copy = folder.path(frozen.files[0]);
      const secrets = [{ key: hex(frozen.key) }, { password: frozen.password }];
      for (const secret of secrets) {
        expect(sha256(await readFile(copy, { ...secret, context: frozen.context }))).toBe(
          frozen.sha256,
        );
      }
      const options = { ...secrets[0], context: frozen.context };
      await (await AesStream.open(copy, { ...options, flags: "r+" })).close();
      expect(sha256(await decrypt(readFileSync(copy), options))).toBe(frozen.sha256);
    });
  },
);
