import { createHmac, createSecretKey, generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import {
  chmodSync,
  copyFileSync,
  linkSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
} from "node:fs";
import promises from "node:fs/promises";
import { join } from "node:path";
import { AesStream, encrypt, passwordKey, rekeyFile, serviceKey } from "../../lib";
import { serveDirectory } from "../../lib/http";
import { localDisk } from "../../lib/store/disk";
import { isOverATickOld } from "../../lib/store/journal/change-detector";
import * as platform from "../../lib/store/platform";
import { succeed } from "../support/command";
import { FORMATS, hashKey, key, MiB, otherKey, pattern, range, ROOT, SOAK } from "../support/data";
import { settled, until, useFolder } from "../support/files";
import { ask, begin, useServers } from "../support/http";
import { onLinux, onPosix } from "../support/platform";
import { holdFiles } from "./hold-files";

const folder = useFolder();
const listen = useServers();
const MANY = Math.min(2000 * SOAK, 10_000);
const path = () => folder.path("root/in/a.enc");
const atRest = (file = path()) => until(() => isOverATickOld(localDisk.stamp(file), Date.now()));
const replace = async (content, options = { key }) =>
  renameSync(folder.write("new", await encrypt(content, options)), path());

/** Resolves once the file is old enough to be kept open. */
async function put(content, options = { key }) {
  folder.write("root/in/a.enc", await encrypt(content, options));
  await atRest();
}

async function serve(options = { key }) {
  const url = await listen(serveDirectory({ root: folder.path("root"), ...options }));
  const get = async (headers) => {
    const { status, body } = await ask(url, { path: "/in/a", ...headers });
    return status < 300 ? body.toString() : status;
  };
  return Object.assign(get, { url });
}

async function edit(change, flags = "r+") {
  const stream = await AesStream.open(path(), { key, flags });
  await change(stream);
  await stream.close();
}

// The temporary folder may be on any kind of file system.
beforeEach(() => void jest.spyOn(platform, "isLocal").mockReturnValue(true));
afterEach(() => jest.restoreAllMocks());

onPosix.describe("while a file is kept open", () => {
  let letGo, opens;
  beforeEach(() => {
    letGo = holdFiles();
    const open = jest.spyOn(promises, "open");
    opens = () => open.mock.calls.filter(([name]) => name === path()).length;
  });
  afterEach(async () => {
    letGo();
    await until(() => folder.openFiles().length === 0);
  });

  it("opens it once, and still asks the key function each time", async () => {
    await put("old");
    const grant = jest.fn(() => Buffer.from(key));
    const get = await serve({ key: grant });
    expect([await get(), await get(), await get()]).toEqual(["old", "old", "old"]);
    grant.mockReturnValue(undefined);
    expect([await get(), grant.mock.calls.length, opens()]).toEqual([403, 4, 1]);
  });

  const password = { password: "p", scryptCost: 10 };
  const secretKey = (bytes) => ({ key: createSecretKey(bytes) });
  const privateKey = () => ({ key: generateKeyPairSync("x25519").privateKey });
  const stretched = (text) => ({ key: passwordKey(text, { scryptCost: 10 }) });
  const service = (secret) => ({
    key: serviceKey({
      id: "one name",
      mac: async (text) => createHmac("sha256", secret).update(text).digest(),
    }),
  });
  it.each([
    ["KeyObject", secretKey(key), secretKey(otherKey), 403],
    ["private key", privateKey(), privateKey(), 403],
    ["passwordKey", stretched("p"), stretched("q"), 403],
    ["service of the same name", service(key), service(otherKey), 403],
    ["list of keys", { key: [key, otherKey] }, { key: [otherKey] }, 403],
    ["key", { key }, { key: otherKey }, 403],
    ["password", password, { password: "q" }, 403],
    ["kind of secret", { key: Buffer.alloc(32, "p") }, { password: "p".repeat(32) }, 403],
    ["context", { key, context: "a" }, { key, context: "b" }, 403],
    ["context, or none", { key, context: "a" }, { key }, 403],
    ["hash key", { key, hashKey, format: "salmon" }, { key, hashKey: otherKey }, 500],
  ])("never serves it under another %s", async (_, right, wrong, status) => {
    await put("old", right);
    const get = await serve({
      format: right.format,
      key: (req) => (req.headers.wrong ? wrong : right),
    });
    expect([await get(), await get({ wrong: 1 }), await get()]).toEqual(["old", status, "old"]);
    expect(opens()).toBe(2);
  });

  it("is not fooled by a key that is refilled in place", async () => {
    await put("old");
    const shared = Buffer.from(key);
    const get = await serve({ key: () => shared });
    expect(await get()).toBe("old");
    shared.set(otherKey);
    expect(await get()).toBe(403);
  });

  it("shares nothing with a server of another format", async () => {
    await put("old", FORMATS.salmon);
    expect([await (await serve(FORMATS.salmon))(), await (await serve())()]).toEqual(["old", 500]);
  });

  const CHANGES = {
    replaced: [() => replace("new"), "new"],
    "overwritten, with its size and time kept": [
      async () => {
        await succeed("touch", ["-r", path(), folder.write("new", await encrypt("new", { key }))]);
        copyFileSync(folder.path("new"), path());
        await succeed("touch", ["-r", folder.path("new"), path()]);
      },
      "new",
    ],
    edited: [() => edit((stream) => stream.writeAt(0, Buffer.from("n"))), "nld"],
    "appended to": [() => edit((stream) => stream.write(Buffer.from("er")), "a"), "older"],
    shortened: [() => edit((stream) => stream.setLength(1)), "o"],
    rekeyed: [() => rekeyFile(path(), { key, newKey: otherKey }), 500],
    removed: [() => rmSync(path()), 404],
    "swapped with its folder": [
      async () => {
        await atRest(folder.write("next/a.enc", await encrypt("new", { key })));
        renameSync(folder.path("root/in"), folder.path("last"));
        renameSync(folder.path("next"), folder.path("root/in"));
      },
      "new",
    ],
    "moved out of the root, and linked to": [
      () => {
        renameSync(folder.path("root/in"), folder.path("out"));
        symlinkSync(folder.path("out"), folder.path("root/in"));
      },
      404,
    ],
  };
  describe.each([
    ["at once", async () => undefined],
    ["later", () => atRest(folder.write("clock", ""))],
  ])("a request that comes %s", (_, wait) => {
    it.each(Object.keys(CHANGES))("sees that it was %s", async (name) => {
      const [change, expected] = CHANGES[name];
      await put("old");
      const get = await serve();
      expect([await get(), await get(), opens()]).toEqual(["old", "old", 1]);
      await change();
      await wait();
      expect(await get()).toBe(expected);
    });
  });

  it.each(["root/in/a.enc", "root/in"])("sees that %s was made unreadable", async (name) => {
    chmodSync(folder.path(), 0o755);
    await put("old");
    const onError = jest.fn();
    const get = await serve({ key, onError });
    expect(await get()).toBe("old");
    chmodSync(folder.path(name), 0);
    await atRest();
    // Root can read anything.
    const user = process.geteuid();
    if (user === 0) process.seteuid(65_534);
    const answer = await get().finally(() => process.seteuid(user));
    chmodSync(folder.path(name), 0o755);
    expect([answer, onError.mock.calls[0][0].code]).toEqual([500, "EACCES"]);
  });

  it("does not trust the status of a file that has a journal, or was only just written", async () => {
    await put("old");
    const get = await serve();
    await get();
    const journal = folder.write("root/in/a.enc.seekcrypt-journal", "");
    expect([await get(), await get(), opens()]).toEqual(["old", "old", 3]);
    rmSync(journal);
    jest.spyOn(Date, "now").mockReturnValue(statSync(path()).ctimeMs + 1);
    expect([await get(), await get(), opens()]).toEqual(["old", "old", 5]);
  });

  it.each([
    ["on Windows", "isWindows", true],
    ["over a network", "isLocal", false],
  ])("keeps none %s", async (_, question, answer) => {
    await put("old");
    jest.spyOn(platform, question).mockReturnValue(answer);
    const get = await serve();
    expect([await get(), await get(), opens()]).toEqual(["old", "old", 2]);
  });

  it("keeps none whose chunks would take much memory", async () => {
    await put("old", { key, chunkSize: 2 * MiB });
    const get = await serve();
    expect([await get(), await get(), opens()]).toEqual(["old", "old", 2]);
  });

  it("finishes a download whose file is let go, and whose other reader leaves", async () => {
    const film = pattern(16 * MiB);
    await put(film);
    const { url } = await serve();
    const [staying] = await once(begin(url, { path: "/in/a" }), "response");
    const [leaving] = await once(begin(url, { path: "/in/a" }), "response");
    leaving.destroy();
    letGo();
    expect([await settled(() => folder.openFiles().length), opens()]).toEqual([1, 1]);
    expect(Buffer.concat(await staying.toArray())).toBeBytes(film);
  });

  it("lets downloads outlive appends, while each next request sees the new length", async () => {
    const length = 16 * MiB + 5;
    await put(pattern(length));
    const { url } = await serve();
    const download = async () => (await once(begin(url, { path: "/in/a" }), "response"))[0];
    const downloads = [await download(), await download()];
    expect(opens()).toBe(1);
    const writer = await AesStream.open(path(), { key, flags: "a" });
    for (const added of [10, 200_000]) {
      const end = await writer.getLength();
      await writer.write(pattern(added, end));
      await writer.flush();
      const { headers, body } = await ask(url, { path: "/in/a", range: `bytes=${end}-` });
      expect(headers["content-range"]).toBe(`bytes ${end}-${end + added - 1}/${end + added}`);
      expect(body).toBeBytes(pattern(added, end));
    }
    // One ends beside an append that is not committed, and one after the writer has gone.
    await writer.write(pattern(4 * MiB));
    expect(Buffer.concat(await downloads[0].toArray())).toBeBytes(pattern(length));
    await writer.close();
    expect(Buffer.concat(await downloads[1].toArray())).toBeBytes(pattern(length));
  });

  it("breaks a download off at any other edit", async () => {
    await put(pattern(32 * MiB));
    const onError = jest.fn();
    const { url } = await serve({ key, onError });
    const [download] = await once(begin(url, { path: "/in/a" }), "response");
    await edit((stream) => stream.writeAt(0, Buffer.from("n")));
    await expect(download.toArray()).rejects.toMatchObject({ code: "ECONNRESET" });
    expect(onError.mock.calls.map(([error]) => error.code)).toEqual(["ERR_SOURCE_CHANGED"]);
  });

  it("keeps 64 at most", async () => {
    await put("old");
    for (const i of range(200)) linkSync(path(), folder.path(`root/${i}.enc`));
    await atRest();
    const get = await serve();
    for (const i of range(200)) expect(await get({ path: `/${i}` })).toBe("old");
    expect(await settled(() => folder.openFiles().length)).toBe(64);
  });
});

it("finishes a download whose file is appended to, or rekeyed", async () => {
  const film = pattern(16 * MiB);
  await put(film);
  const [response] = await once(begin((await serve()).url, { path: "/in/a" }), "response");
  await edit((stream) => stream.write(Buffer.from("more")), "a");
  await rekeyFile(path(), { key, newKey: otherKey });
  expect(Buffer.concat(await response.toArray())).toBeBytes(film);
  await until(() => folder.openFiles().length === 0);
});

it("lets an idle file go", async () => {
  await put("old");
  expect(await (await serve())()).toBe("old");
  await until(() => folder.openFiles().length === 0);
});

onLinux.it(
  "stays small over thousands of files, and holds nothing that keeps the process alive",
  async () => {
    await put(pattern(60_000));
    for (const i of range(MANY)) linkSync(path(), folder.path(`root/${i}.enc`));
    await atRest();
    const script = join(ROOT, "spec/http/many-files.js");
    const args = ["--expose-gc", script, folder.path("root"), key.toString("hex"), MANY];
    const { served, descriptors, bytes, timers } = JSON.parse(
      (await succeed(process.execPath, args)).stdout,
    );
    expect([served, timers]).toEqual([MANY, 0]);
    expect(descriptors).toBeLessThan(150);
    expect(bytes).toBeLessThan(64 * MiB);
  },
  120_000,
);
