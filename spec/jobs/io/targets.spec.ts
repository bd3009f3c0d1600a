import { once } from "node:events";
import * as fs from "node:fs";
import { readFile } from "node:fs/promises";
import { request } from "node:http";
import * as http2 from "node:http2";
import { PassThrough } from "node:stream";
import * as lib from "../../../lib";
import { useCommand } from "../../support/command";
import { codeOf, flipped, key, MiB, pattern } from "../../support/data";
import { until, useFolder } from "../../support/files";
import { useServers } from "../../support/http";
import { makeFifo, onPosix } from "../../support/platform";

const { decrypt, decryptDirectory, decryptFile, encrypt, encryptFile } = lib;
const folder = useFolder();
const { path, write, list } = folder;
const { begin } = useCommand(folder);
const listen = useServers();
const plaintext = pattern(200_000);
const asRoot = process.getuid?.() === 0 ? describe : describe.skip;
beforeEach(async () => {
  write("a", plaintext);
  write("s", await encrypt(plaintext, { key }));
});

onPosix.describe("a named device", () => {
  it.each([
    ["encryptFile", "a", true],
    ["decryptFile", "s", false],
    ["convertFile", "s", true],
    ["salvageFile", "s", false],
  ])("is streamed to by %s, and stays", async (job, source, isEncrypted) => {
    const fifo = makeFifo(path("fifo"));
    fs.symlinkSync("fifo", path("link"));
    for (const [target, overwrite] of [
      [fifo, false],
      [path("link"), true],
    ]) {
      const [got] = await Promise.all([
        readFile(fifo),
        lib[job](path(source), target, { key, overwrite }),
      ]);
      expect(isEncrypted ? await decrypt(got, { key }) : got).toBeBytes(plaintext);
    }
    expect([fs.statSync(path("link")).isFIFO(), list()]).toEqual([
      true,
      ["a", "fifo", "link", "s"],
    ]);
  });

  it("is added to, if it is a descriptor that appends", async () => {
    const descriptor = fs.openSync(write("log", "before"), "a");
    await decryptFile(path("s"), `/dev/fd/${descriptor}`, { key, overwrite: true });
    fs.closeSync(descriptor);
    expect(fs.readFileSync(path("log"))).toBeBytes(
      Buffer.concat([Buffer.from("before"), plaintext]),
    );
  });

  it("does not hold up an abort while nobody reads it", async () => {
    const signal = AbortSignal.timeout(30);
    await expect(decryptFile(path("s"), makeFifo(path("fifo")), { key, signal })).rejects.toThrow(
      /abort/,
    );
  });

  it("is refused inside a folder job", async () => {
    write("vault/x.enc", fs.readFileSync(path("s")));
    fs.mkdirSync(path("out"));
    makeFifo(path("out/x"));
    const { problems } = await decryptDirectory(path("vault"), path("out"), {
      key,
      overwrite: true,
    });
    expect(problems.map(({ error }) => error.message)).toEqual([
      expect.stringMatching(/is a FIFO/),
    ]);
  });
});

onPosix.it("a stream on the source's own file is refused", async () => {
  const options = { key, overwrite: true };
  const open = (flags) => ({ fd: fs.openSync(path("a"), flags) });
  for (const ends of [
    () => [path("a"), fs.createWriteStream(path("a"), { flags: "a" })],
    () => [path("a"), fs.createWriteStream("", open("a"))],
    () => [fs.createReadStream("", open("r")), path("a")],
  ]) {
    await expect(encryptFile(...ends(), options)).rejects.toThrow(/same file as source/);
  }
  expect(fs.readFileSync(path("a"))).toBeBytes(plaintext);
});

asRoot("another user's target (needs root)", () => {
  const overwrite = async (name) => {
    fs.chownSync(write(name, "old"), 1234, 5678);
    await decryptFile(path("s"), path(name), { key, overwrite: true });
    const { uid, gid, mode } = fs.statSync(path(name));
    return [uid, gid, mode & 0o777];
  };

  it("keeps its owner and group", async () => {
    expect(await overwrite("theirs")).toEqual([1234, 5678, 0o600]);
  });

  it("gets no plaintext in a sticky folder", async () => {
    fs.chmodSync(path(), 0o1777);
    expect(await overwrite("planted")).toEqual([0, process.getgid(), 0o600]);
    fs.chownSync(makeFifo(path("fifo")), 1234, 5678);
    await expect(decryptFile(path("s"), path("fifo"), { key })).rejects.toThrow(/another user's/);
  });
});

onPosix.it(
  "a later run removes the partial file of a killed one, and leaves a live one's",
  async () => {
    write("k", key);
    write("vault/sub/x.enc", fs.readFileSync(path("s")));
    fs.mkdirSync(path("out/sub"), { recursive: true });
    const partials = () => list("out/sub").filter((name) => name.endsWith(".seekcrypt-partial"));
    const runs = [1, 2, 3].map((i) => begin(`decrypt - -o out/sub/${i} -k k`, { input: null }));
    await until(() => partials().length === 3);
    const later = [
      () => decryptDirectory(path("vault"), path("out"), { key, skipExisting: true }),
      () => decryptFile(path("s"), path("out/sub/single"), { key }),
    ];
    for (const [i, job] of later.entries()) {
      runs[i].child.kill("SIGKILL");
      await runs[i].done;
      await job();
      expect(partials()).toHaveLength(2 - i);
    }
    runs[2].child.stdin.end(fs.readFileSync(path("s")));
    expect([(await runs[2].done).status, list("out/sub")]).toEqual([0, ["3", "single", "x"]]);
  },
);

it("a partial file whose writer is unknown stays, with a warning", async () => {
  const partial = write("out/.0123456789abcdef.seekcrypt-partial", "plaintext");
  fs.mkdirSync(path("vault"));
  expect((await decryptDirectory(path("vault"), path("out"), { key })).warnings).toEqual([
    { path: partial, message: expect.stringMatching(/may hold plaintext/) },
  ]);
});

describe("a request whose job fails can still be answered", () => {
  const stop = () => {
    throw new RangeError("Too large");
  };
  const aborting = (controller = new AbortController()) => ({
    signal: controller.signal,
    onProgress: () => controller.abort(),
  });
  const FAILURES = [
    ["EEXIST", (req) => encryptFile(req, path("a"), { key })],
    ["TypeError", (req) => encryptFile(req, path("out"), {})],
    ["RangeError", (req) => encryptFile(req, path("out"), { key, onProgress: stop })],
    ["ABORT_ERR", (req) => encryptFile(req, path("out"), { key, ...aborting() })],
    ["ERR_CORRUPT", (req) => decryptFile(req, path("out"), { key })],
  ];
  const handlerOf = (job) => async (req, res) => {
    const code = await codeOf(job(req));
    res.writeHead(409).end(`${code} ${req.destroyed && !req.complete}`);
  };
  let body;
  beforeAll(async () => (body = flipped(await encrypt(pattern(8 * MiB), { key }), 300_000)));

  it.each(FAILURES)("after %s", async (code, job) => {
    const headers = { connection: "keep-alive" };
    const outgoing = request(await listen(handlerOf(job)), {
      method: "PUT",
      agent: false,
      headers,
    });
    const [[response]] = await Promise.all([
      once(outgoing, "response"),
      once(outgoing.end(body), "finish"),
    ]);
    expect(`${await response.toArray()}`).toBe(`${code} false`);
    expect(list()).toEqual(["a", "s"]);
  });

  it.each(FAILURES)("after %s, over HTTP/2", async (code, job) => {
    const server = http2.createServer(handlerOf(job)).listen(0, "127.0.0.1");
    await once(server, "listening");
    const session = http2.connect(`http://127.0.0.1:${server.address().port}`);
    try {
      const answer = await session.request({ ":method": "PUT" }).end(body).toArray();
      expect(answer.join("")).toBe(`${code} false`);
    } finally {
      session.destroy();
      server.close();
    }
  });

  it("while any other stream is destroyed", async () => {
    const source = new PassThrough();
    expect(await codeOf(encryptFile(source, path("a"), { key }))).toBe("EEXIST");
    expect(source.destroyed).toBe(true);
  });
});
