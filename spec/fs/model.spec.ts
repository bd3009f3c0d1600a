import * as native from "node:fs";
import { join, relative } from "node:path";
import { buffer } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { decryptDirectory } from "../../lib";
import { openFolder } from "../../lib/fs";
import { key, pattern, range, seeded, sha256, SOAK } from "../support/data";
import { useFolder } from "../support/files";
import { onLinux } from "../support/platform";

// The same random calls are made on `node:fs` and on an encrypted folder. The folder gives the
// error codes of Linux on every system, so only Linux can serve as the model.

const folder = useFolder();
const NAMES = ["a", "a", "b", "b", "c.txt", "é ü", "n".repeat(70)];
const SIZES = [0, 1, 17, 1023, 1024, 1025, 2048, 5000];
const { O_CREAT, O_EXCL, O_RDWR, O_WRONLY, O_APPEND, O_TRUNC } = native.constants;
const FLAGS = ["r", "r+", "w", "w+", "wx", "wx+", "a", "a+", "ax", "ax+", "as", "rs+"];
const NUMBERS = [O_RDWR | O_CREAT, O_WRONLY | O_APPEND, O_WRONLY | O_TRUNC, O_CREAT | O_EXCL];

const summary = (status) => ({
  isFile: status.isFile(),
  isDirectory: status.isDirectory(),
  mode: status.mode,
  size: status.isFile() ? status.size : undefined,
});

/** Returns a random call, as its name and a function of a file system and of its path maker. */
function randomCall(random, existing) {
  const pick = (list) => list[random(list.length)];
  function randomPath() {
    const known = existing.length > 0 ? pick(existing) : pick(NAMES);
    const path = pick([known, known, known, pick(NAMES), `${known}/${pick(NAMES)}`]);
    return random(12) > 0 ? path : pick([`${path}/`, `./${path}`, `${path}/../${pick(NAMES)}`]);
  }
  const [p, q] = [randomPath(), randomPath()];
  const data = pattern(pick(SIZES), random(100));
  const [flag, size, yes] = [pick([...FLAGS, ...NUMBERS]), pick(SIZES), random(2) === 0];
  const [encoding, mode] = [
    pick(["utf8", "hex", "latin1", "utf16le"]),
    pick([0o600, 0o777, "750"]),
  ];
  const steps = range(random(7)).map(() => {
    const [at, bytes] = [pick([null, pick(SIZES)]), pattern(pick(SIZES) + 1, random(100))];
    const read = ({ bytesRead, buffer }) => [bytesRead, sha256(buffer)];
    return pick([
      (file) => file.read(Buffer.alloc(bytes.length + 1), 1, bytes.length, at).then(read),
      (file) => file.read({ buffer: Buffer.alloc(bytes.length), position: at }).then(read),
      (file) => file.read().then(read),
      async (file) => (await file.readv([Buffer.alloc(3), Buffer.alloc(900)], at)).bytesRead,
      async (file) => (await file.write(bytes, 0, bytes.length, at)).bytesWritten,
      async (file) => (await file.write(bytes, { offset: 1, position: at })).bytesWritten,
      async (file) => (await file.write("cafe", at, encoding)).bytesWritten,
      async (file) => (await file.writev([bytes, bytes], at)).bytesWritten,
      (file) => file.readFile().then(sha256),
      (file) => file.writeFile(bytes),
      (file) => file.truncate(bytes.length),
      (file) => file.stat().then(summary),
      (file) => file.sync(),
    ]);
  });
  const calls = {
    writeFile: (fs, at) => fs.writeFile(at(p), data, { mode }),
    writeText: (fs, at) => fs.writeFile(at(p), ["c0ffee", data], encoding),
    writeWithFlag: (fs, at) => fs.writeFile(at(p), Buffer.concat([data, data, key]), { flag }),
    appendFile: (fs, at) => fs.appendFile(at(p), data, { mode }),
    readFile: (fs, at) => fs.readFile(at(p)).then(sha256),
    readText: (fs, at) => fs.readFile(at(p), { encoding, flag }).then(sha256),
    stat: (fs, at) => fs.stat(at(p), { bigint: yes }).then(summary),
    lstat: (fs, at) => fs.lstat(at(p)).then(summary),
    access: (fs, at) => fs.access(at(p), yes ? fs.constants.X_OK : undefined),
    readlink: (fs, at) => fs.readlink(at(p)),
    readdir: async (fs, at) => (await fs.readdir(at(p), { encoding })).map(String).sort(),
    readTree: async (fs, at) =>
      (await fs.readdir(at("."), { recursive: true, withFileTypes: true }))
        .map((each) => [relative(at("."), join(each.parentPath, each.name)), each.isFile()].join())
        .sort(),
    mkdir: (fs, at) => fs.mkdir(at(p), yes ? 0o750 : undefined),
    mkdirs: (fs, at) => fs.mkdir(at(`${p}/b`), { recursive: true }).then(Boolean),
    mkdirAgain: (fs, at) => fs.mkdir(at(p.replace(/\/$/, "")), { recursive: true }).then(Boolean),
    rmdir: (fs, at) => fs.rmdir(at(p)),
    // Node's own `rm` fails half way if its path leads through what it deletes.
    rm: (fs, at) => fs.rm(at(p), { recursive: yes && !p.includes(".."), force: size % 2 === 0 }),
    unlink: (fs, at) => fs.unlink(at(p)),
    rename: (fs, at) => fs.rename(at(p), at(q)),
    truncate: (fs, at) => fs.truncate(at(p), size),
    chmod: (fs, at) => fs.chmod(at(p), yes ? 0o700 : "755"),
    async copyFile(fs, at) {
      // Node deletes the target when the source is a folder, which is not worth copying.
      if ((await fs.stat(at(p)).catch(() => undefined))?.isDirectory()) return;
      await fs.copyFile(at(p), at(q), yes ? fs.constants.COPYFILE_EXCL : 0);
    },
    async utimes(fs, at) {
      await fs.utimes(at(p), size, new Date(size * 1000));
      return (await fs.stat(at(p))).mtimeMs;
    },
    readStream: (fs, at) =>
      buffer(fs.createReadStream(at(p), { start: size, end: size * 2 })).then(sha256),
    async writeStream(fs, at) {
      const options = yes ? { flags: "r+", start: size } : { flags: size % 2 ? "a" : "w" };
      const stream = fs.createWriteStream(at(p), options);
      await pipeline([data, "text", data], stream);
      return stream.bytesWritten;
    },
    async open(fs, at) {
      const file = await fs.open(at(p), flag, mode);
      const results = [];
      for (const step of steps) results.push(await step(file).catch(({ code }) => code));
      await file.close();
      return [results, await file.stat().catch(({ code }) => code)];
    },
  };
  const name = pick([...Object.keys(calls), "open", "open", "open", "rename", "writeFile"]);
  return [`${name} ${JSON.stringify({ p, q, flag, size, yes })}`, calls[name]];
}

/** The result of a call, or its error's code and whether that names the path that was given. */
async function outcomeOf(call, fs, prefix) {
  const given = [];
  const at = (path) => given[given.push(prefix + path) - 1];
  try {
    return { value: await call(fs, at) };
  } catch ({ code, path, message }) {
    if (prefix === "" && path !== undefined) {
      expect([given, message]).toEqual([
        expect.arrayContaining([path]),
        expect.stringContaining(path),
      ]);
    }
    return { code };
  }
}

function contentsOf(name) {
  return folder.list(name).map((each) => {
    const path = folder.path(name, each);
    return [each, native.statSync(path).isFile() && sha256(native.readFileSync(path))];
  });
}

describe.each([false, true])("with hideNames: %s", (hideNames) => {
  onLinux.it.each(range(2 * SOAK))("seed %i gives what node:fs gives", async (seed) => {
    const random = seeded(seed);
    native.mkdirSync(folder.path("model"));
    const { createReadStream, createWriteStream } = native;
    const model = { ...native.promises, createReadStream, createWriteStream };
    const ours = await openFolder(folder.path("ours"), { key, hideNames, chunkSize: 1024 });
    const codes = new Set();
    for (const step of range(500)) {
      const [name, call] = randomCall(random, folder.list("model"));
      const expected = await outcomeOf(call, model, `${folder.path("model")}/`);
      expect([step, name, await outcomeOf(call, ours, "")]).toEqual([step, name, expected]);
      codes.add(expected.code);
    }
    expect([...codes]).toEqual(
      expect.arrayContaining([undefined, "ENOENT", "EEXIST", "EISDIR", "ENOTDIR"]),
    );
    expect(folder.openFiles()).toEqual([]);
    expect(folder.list("ours").filter((name) => name.includes(".seekcrypt-"))).toEqual(
      hideNames ? ["vault.seekcrypt-copy"] : [],
    );
    const report = await decryptDirectory(folder.path("ours"), folder.path("restored"), { key });
    expect(report.problems).toEqual([]);
    expect(contentsOf("restored")).toEqual(contentsOf("model"));
  });
});

onLinux.it("answers a write of no bytes to a read-only handle as node:fs does", async () => {
  const ours = await openFolder(folder.path("ours"), { key });
  async function writeNothing(fs, path) {
    await fs.writeFile(path, "text");
    const file = await fs.open(path, "r");
    const writes = [file.write(Buffer.alloc(0)), file.write(Buffer.alloc(1), 1)];
    const outcomes = await Promise.allSettled(writes);
    await file.close();
    return outcomes.map(({ value, reason }) => value?.bytesWritten ?? reason.code);
  }
  expect(await writeNothing(ours, "a")).toEqual(
    await writeNothing(native.promises, folder.path("a")),
  );
});
