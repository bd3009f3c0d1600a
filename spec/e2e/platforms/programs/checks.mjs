// The package's main jobs, for any runtime. Runs those named, each in a new folder below the
// current one, and prints for each name "ok" or the error.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import * as fs from "node:fs";
import { open } from "node:fs/promises";
import { createServer } from "node:http";
import { devNull } from "node:os";
import { join, resolve } from "node:path";
import process from "node:process";
import * as library from "seekcrypt";
import { rangeResponse, serveDirectory } from "seekcrypt/http";

const { AesStream, decryptFile, encryptFile, FileStream } = library;
const MiB = 2 ** 20;
const key = Buffer.alloc(32, 1);
const filled = (length, text = "0123456789abc") => Buffer.alloc(length, text);
const assertBytes = (actual, expected) => assert.ok(expected.equals(actual), "The bytes differ.");
const list = (folder) => fs.readdirSync(folder).sort();

async function sealed(path, plaintext) {
  fs.writeFileSync(path, await library.encrypt(plaintext, { key }));
  return path;
}
const contentOf = (path, secret = { key }) => library.decrypt(fs.readFileSync(path), secret);

const CHECKS = {
  async "whole files"(at) {
    const plaintext = filled(65 * MiB);
    fs.writeFileSync(at("a"), plaintext);
    await encryptFile(at("a"), at("a.enc"), { key, threads: 2, mode: 0o640 });
    await decryptFile(at("a.enc"), at("b"), { key, threads: 2 });
    assertBytes(fs.readFileSync(at("b")), plaintext);
    await assert.rejects(decryptFile(at("a.enc"), at("b"), { key }), { code: "EEXIST" });
    await assert.rejects(encryptFile(at("a"), at("a"), { key, overwrite: true }), RangeError);
    await encryptFile(await sealed(at("a"), "small"), at("b"), { key, overwrite: true });
    assertBytes(await contentOf(at("b")), fs.readFileSync(at("a")));
    assert.deepEqual(list(at()), ["a", "a.enc", "b"]);
  },

  async editing(at) {
    const file = await AesStream.open(at("a"), { key, flags: "w+" });
    await file.write(filled(200_000));
    await file.flush();
    await assert.rejects(AesStream.open(at("a"), { key, flags: "r+" }), { code: "ERR_LOCKED" });
    await file.writeAt(70_000, filled(10, "x"));
    await file.setLength(100_000);
    await file.close();
    const password = { password: "pässword", scryptCost: 10 };
    await library.rekeyFile(at("a"), { key, newPassword: password.password, scryptCost: 10 });
    assertBytes(await contentOf(at("a"), password), filled(100_000).fill("x", 70_000, 70_010));
    assert.deepEqual(list(at()), ["a"]);
  },

  // The reader holds the first edit's journal open, which on Windows keeps its name taken.
  async "editing beside a reader"(at) {
    const writer = await AesStream.open(await sealed(at("a"), filled(6 * MiB)), {
      key,
      flags: "r+",
    });
    await writer.writeAt(0, filled(5 * MiB, "x"));
    const reader = await AesStream.open(at("a"), { key });
    assertBytes(await reader.readAt(0, MiB), filled(MiB));
    await writer.flush();
    await writer.writeAt(0, filled(5 * MiB, "y"));
    await writer.close();
    const next = await AesStream.open(at("a"), { key, flags: "r+" });
    await next.writeAt(0, filled(1, "z"));
    await next.close();
    await assert.rejects(reader.readAt(2 * MiB, 1), { code: "ERR_SOURCE_CHANGED" });
    await reader.close();
    const expected = filled(6 * MiB).fill("y", 0, 5 * MiB);
    assertBytes(await contentOf(at("a")), expected.fill("z", 0, 1));
    assert.deepEqual(list(at()), ["a"]);
  },

  async "following a growing file"(at) {
    const writer = await AesStream.open(at("a"), { key, flags: "a" });
    const reader = await AesStream.open(at("a"), { key });
    async function append() {
      for (let i = 0; i < 50; i++) await writer.write(filled(13)).then(() => writer.flush());
      await writer.close();
    }
    const following = reader.asReadStream({ follow: true, end: 649 }).toArray();
    const [pieces] = await Promise.all([following, append()]);
    await reader.close();
    assertBytes(Buffer.concat(pieces), filled(650));
  },

  async "replacing a file that a reader soon closes"(at) {
    fs.writeFileSync(at("new"), "new");
    const reader = await AesStream.open(await sealed(at("a"), "old"), { key });
    const closed = new Promise((done) => setTimeout(() => done(reader.close()), 400));
    await Promise.all([encryptFile(at("new"), at("a"), { key, overwrite: true }), closed]);
    assertBytes(await contentOf(at("a")), Buffer.from("new"));
  },

  async handles(at) {
    const stored = fs.readFileSync(await sealed(at("a"), filled(100_000)));
    for (const stream of [await FileStream.open(at("a")), new FileStream(await open(at("a")))]) {
      await stream.flush();
      await stream.close();
    }
    const handle = await open(at("a"), "a+");
    const edit = async () => {
      const file = await AesStream.open(handle, { key, flags: "r+" });
      await file.writeAt(0, filled(10, "x"));
      await file.close();
    };
    await assert.rejects(edit, { code: "ERR_UNSUPPORTED", message: /append mode/ });
    await handle.close();
    assertBytes(fs.readFileSync(at("a")), stored);
  },

  async folders(at) {
    fs.mkdirSync(at("plain", "Köln"), { recursive: true });
    for (const name of ["a", join("Köln", "b")]) fs.writeFileSync(at("plain", name), name);
    // Enough for a worker.
    for (let i = 0; i < 200; i++) fs.writeFileSync(at("plain", "Köln", `${i}`), "");
    const reports = [
      await library.encryptDirectory(at("plain"), at("deep", "vault"), { key, threads: 2 }),
      await library.decryptDirectory(at("deep", "vault"), at("back"), { key }),
    ];
    for (const { done, problems } of reports) assert.deepEqual([done, problems], [202, []]);
    assert.deepEqual(list(at("deep", "vault")), ["Köln", "a.enc"]);
    assert.equal(fs.readFileSync(at("back", "Köln", "b"), "utf8"), join("Köln", "b"));
  },

  async "a vault"(at) {
    const names = ["divorce.pdf", join("Köln", "映画.mp4"), join("Köln", "long-".repeat(14))];
    fs.mkdirSync(at("plain", "Köln"), { recursive: true });
    for (const name of [...names, "gone"]) {
      fs.writeFileSync(at("plain", name), name);
      // An update may write a file again if it was changed only a moment before the last one.
      fs.utimesSync(at("plain", name), 1e9, 1e9);
    }
    const mirror = { key, hideNames: true, update: true, delete: true };
    const first = await library.encryptDirectory(at("plain"), at("vault"), mirror);
    assert.deepEqual([first.done, first.problems], [4, []]);
    fs.rmSync(at("plain", "gone"));
    const second = await library.encryptDirectory(at("plain"), at("vault"), mirror);
    assert.deepEqual([second.existing, second.deleted], [3, [at("vault", "gone")]]);
    await assert.rejects(library.encryptDirectory(at("plain"), at("vault"), { key }), /hideNames/);
    const stored = fs.readdirSync(at("vault"), { recursive: true });
    assert.doesNotMatch(stored.join(), /divorce|Köln|映画|long-/);

    const newKey = Buffer.alloc(32, 2);
    assert.deepEqual((await library.rekeyDirectory(at("vault"), { key, newKey })).problems, []);
    await decryptFile(at("vault", names[1]), at("one"), { key: newKey });
    assert.equal(fs.readFileSync(at("one"), "utf8"), names[1]);
    const restored = await library.decryptDirectory(at("vault"), at("back"), { key: newKey });
    assert.deepEqual([restored.done, restored.problems], [3, []]);
    for (const name of names) assert.equal(fs.readFileSync(at("back", name), "utf8"), name);
  },

  async rangeResponse(at) {
    const file = await AesStream.open(await sealed(at("a"), filled(MiB)), { key });
    const request = new Request("http://127.0.0.1/", { headers: { range: "bytes=13-700012" } });
    const response = await rangeResponse(request, file);
    assert.equal(response.status, 206);
    assertBytes(Buffer.from(await response.arrayBuffer()), filled(700_000));
  },

  async serveDirectory(at) {
    await sealed(at("a.txt.enc"), filled(3 * MiB));
    const server = createServer(serveDirectory({ root: at(), key })).listen(0, "127.0.0.1");
    await once(server, "listening");
    try {
      const url = `http://127.0.0.1:${server.address().port}/a.txt`;
      const response = await fetch(url);
      assertBytes(Buffer.from(await response.arrayBuffer()), filled(3 * MiB));
      const remote = await library.HttpStream.open(url);
      assertBytes(await remote.readAt(13 * 1000, 100), filled(100));
      await remote.close();
    } finally {
      server.close();
      server.closeAllConnections();
    }
  },

  async "Windows: replacing a file that stays open"(at) {
    fs.writeFileSync(at("new"), "new");
    const reader = await AesStream.open(await sealed(at("a"), "old"), { key });
    const job = encryptFile(at("new"), at("a"), { key, overwrite: true });
    await assert.rejects(job, { code: "EPERM", message: /another program has it open/ });
    await reader.close();
    assertBytes(await contentOf(at("a")), Buffer.from("old"));
    assert.deepEqual(list(at()), ["a", "new"]);
  },

  async "Windows: a drive's root as the target"(at) {
    fs.writeFileSync(at("a"), "a");
    const { problems } = await library.encryptDirectory(at(), "V:\\", { key });
    assert.deepEqual([problems, list("V:\\")], [[], ["a.enc"]]);
  },

  async "Windows: the null device as the target"(at) {
    await decryptFile(await sealed(at("a"), "text"), devNull, { key });
    await assert.rejects(decryptFile(at("a"), at("NUL"), { key }), /keeps it for a device/);
    assert.deepEqual(list(at()), ["a"]);
  },

  async "Windows: one lock for every spelling"(at) {
    const file = await AesStream.open(await sealed(at("a"), "text"), { key, flags: "r+" });
    await assert.rejects(AesStream.open(at("A"), { key, flags: "r+" }), { code: "ERR_LOCKED" });
    await file.close();
  },

  // The test has made the vault from-linux on Linux, where all five of its names are allowed.
  async "Windows: a vault with names that Windows cannot hold"(at) {
    const { done, problems } = await library.decryptDirectory("from-linux", at("back"), { key });
    assert.deepEqual([done, problems.length], [1, 4]);
    assert.deepEqual([list(at()), list(at("back"))], [["back"], ["fine"]]);
  },
};

const results = {};
for (const name of process.argv.slice(2)) {
  const folder = resolve(fs.mkdtempSync("check-"));
  results[name] = await CHECKS[name]((...names) => join(folder, ...names)).then(
    () => "ok",
    (error) => `${error.message}\n${error.stack}`,
  );
}
console.log(JSON.stringify(results));
