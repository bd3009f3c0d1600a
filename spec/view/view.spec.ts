import { createDecipheriv, createHash, diffieHellman, hkdfSync } from "node:crypto";
import { appendFileSync, readFileSync, rmSync, truncateSync, utimesSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { inspect } from "node:util";
import { AesStream, decrypt, encryptedView, exportFileKey, MemoryStream } from "../../lib";
import { succeed } from "../support/command";
import {
  codeOf,
  fixture,
  flipped,
  hex,
  key,
  KiB,
  MiB,
  otherKey,
  pattern,
  range,
  seeded,
  sha256,
} from "../support/data";
import { settled, useFolder } from "../support/files";
import { hmac, KINDS, pairOf } from "../support/keys";
import { buildRelease02 } from "../support/released";
import { changingFile, drain, VIEWS, whole } from "../support/views";

const { path, write, openFiles } = useFolder();
const small = { key, chunkSize: KiB };
const STEP = KiB + 48;
const chunkAt = (index) => 256 + index * STEP;
const fileOf = (size, lastModified = 7) => new File([pattern(size)], "a", { lastModified });
const pair = pairOf(1);
const SECRETS = {
  key: [{ key }, { key }],
  password: [{ password: "é", scryptCost: 10 }, { password: "e\u0301" }],
  "private key": [{ key: pair.privateKey }, { key: pair.privateKey }],
  "public key": [{ key: pair.publicKey }, { key: pair.privateKey }],
  "recovery key": [{ key, recoveryKey: pair.publicKey }, { key: pair.privateKey }],
};

const uint64 = (value) => hex(value.toString(16).padStart(16, "0"));
const xor = (a, b) => Buffer.from(a.map((byte, i) => byte ^ b[i]));
const derive = (fileKey, context, info, size) =>
  Buffer.from(
    hkdfSync("sha256", fileKey, createHash("sha256").update(context).digest(), info, size),
  );

describe.each(Object.entries(VIEWS))("a view in %s", (name, viewOf) => {
  const otherViewOf = name === "node" ? VIEWS.web : VIEWS.node;

  it.each([0, 1, KiB - 1, KiB, KiB + 1, 2 * MiB + 5])(
    "gives any part of %i bytes, in any order",
    async (size) => {
      const [view, draw] = [await viewOf(fileOf(size), small), seeded(size)];
      const near = () => Math.max(0, chunkAt(draw(size / KiB + 2)) + draw(3) - 1);
      const ranges = [
        [view.size - 1, 9],
        [0, 256],
        [3, 4],
        [255, 2],
        ...range(20).map(() => [near(), draw(4000)]),
      ];
      const parts = await Promise.all(ranges.map(([start, length]) => view.readAt(start, length)));
      const stored = await drain(view.stream());
      expect(stored.length).toBe(view.size);
      expect(await decrypt(stored, { key })).toBeBytes(pattern(size));
      for (const [i, [start, length]] of ranges.entries()) {
        const end = start + length;
        expect(Buffer.from(parts[i])).toBeBytes(stored.subarray(start, end));
        expect(await drain(view.stream({ start, end }))).toBeBytes(stored.subarray(start, end + 1));
      }
    },
  );

  it("derives its IVs and its state as docs/formats.md says", async () => {
    const [plain, context] = [pattern(2 * KiB + 5), "c"];
    const view = await viewOf(fileOf(plain.length, 2 ** 41), { ...small, context });
    const stored = await whole(view);
    const fileKey = await exportFileKey(new MemoryStream(stored), { key, context });
    const ivKey = derive(fileKey, context, "seekcrypt/2 view", 32);
    const digestKey = derive(fileKey, context, "seekcrypt/2 file", 160).subarray(128);
    const short = (...given) => hmac(...given).subarray(0, 16);
    const content = (i) => plain.subarray(i * KiB, (i + 1) * KiB);
    const term = (i) =>
      short(digestKey, hex("01"), uint64(i), stored.subarray(chunkAt(i + 1) - 32, chunkAt(i + 1)));
    expect(range(3).map((i) => stored.subarray(chunkAt(i), chunkAt(i) + 16))).toEqual([
      short(ivKey, hex("00"), uint64(0), content(0)),
      short(ivKey, hex("00"), uint64(1), content(1)),
      short(ivKey, hex("01"), uint64(2), xor(term(0), term(1)), content(2)),
    ]);
    const body = Buffer.concat([
      hex("01"),
      uint64(plain.length),
      uint64(2 ** 41),
      stored.subarray(0, 256),
    ]);
    expect(Buffer.from(view.state)).toBeBytes(Buffer.concat([body, hmac(ivKey, hex("02"), body)]));
  });

  it.each(Object.entries(SECRETS))(
    "with a %s resumes in the other entry point",
    async (kind, [writer, reader]) => {
      const options = { ...writer, context: "c" };
      const view = await viewOf(fileOf(3000), { ...options, chunkSize: KiB });
      const resumed = await otherViewOf(fileOf(3000), { ...options, resume: view.state });
      expect(view.state.length).toBe(kind === "public key" ? 337 : 305);
      expect(Buffer.from(resumed.state)).toBeBytes(Buffer.from(view.state));
      expect(await whole(resumed)).toBeBytes(await whole(view));
      expect(await decrypt(await whole(view), { ...reader, context: "c" })).toBeBytes(
        pattern(3000),
      );
    },
  );

  it.each(JSON.parse(readFileSync(fixture("views", "states.json"), "utf8")))(
    "resumes the frozen state of $name",
    async (frozen) => {
      const keys = frozen.privateKey && pairOf(hex(frozen.privateKey));
      const secret = frozen.password
        ? { password: frozen.password }
        : { key: keys?.[frozen.uses] ?? hex(frozen.key) };
      const options = { ...secret, context: frozen.context, resume: hex(frozen.state) };
      expect(sha256(await whole(await viewOf(fileOf(frozen.length, frozen.time), options)))).toBe(
        frozen.sha256,
      );
    },
  );

  it("has a new file key each time", async () => {
    const [a, b] = await Promise.all([0, 1].map(async () => whole(await viewOf(fileOf(9), small))));
    expect(a.subarray(256, 272)).not.toEqual(b.subarray(256, 272));
  });

  it("reads each byte of the source once when it is read in order, and only a little ahead", async () => {
    const file = changingFile(pattern(9 * MiB + 1));
    const reader = (await viewOf(file, { key })).stream().getReader();
    for (let i = 0; i < 3; i++) await reader.read();
    expect(await settled(() => file.bytesRead)).toBeLessThanOrEqual(4 * MiB);
    while (!(await reader.read()).done);
    expect(file.bytesRead).toBe(file.size);
  });

  it.each(["cancel", "signal"])(
    "stops reading the source for the last chunk on %s",
    async (way) => {
      const [file, controller] = [changingFile(pattern(20 * MiB)), new AbortController()];
      const view = await viewOf(file, { key, signal: controller.signal });
      const reader = view.stream({ start: view.size - 1 }).getReader();
      file.onRead = () => (way === "cancel" ? reader.cancel() : controller.abort({ code: "mine" }));
      expect(await codeOf(reader.read())).toBe(way === "cancel" ? "none" : "mine");
      expect(await settled(() => file.bytesRead)).toBeLessThan(5 * MiB);
    },
  );

  it("shares no memory with its caller, and shows no state when it is logged", async () => {
    const view = await viewOf(fileOf(3000), { key: pair.publicKey });
    const [before, state] = [Buffer.from(await whole(view)), Buffer.from(view.state)];
    for await (const piece of view.stream()) new Uint8Array(piece.buffer).fill(0);
    view.state.fill(0);
    const resumed = await viewOf(fileOf(3000), { key: pair.publicKey, resume: state });
    state.fill(0);
    expect([await whole(view), await whole(resumed)]).toEqual([before, before]);
    expect(inspect(view) + JSON.stringify(view)).not.toMatch(/state/);
  });

  describe("of a source that changes", () => {
    const ivOf = (stored, index) => stored.toString("hex", chunkAt(index), chunkAt(index) + 16);

    it.each([0, 2])(
      "refuses chunk %i in a second version, and gives the first again",
      async (index) => {
        const content = pattern(2 * KiB + 5);
        const view = await viewOf(changingFile(content), small);
        const before = await whole(view);
        content[index * KiB + 1] ^= 1;
        expect(await codeOf(view.readAt(chunkAt(index), 1))).toBe("ERR_SOURCE_CHANGED");
        expect(await codeOf(drain(view.stream()))).toBe("ERR_SOURCE_CHANGED");
        content[index * KiB + 1] ^= 1;
        expect(await whole(view)).toBeBytes(before);
      },
    );

    it.each([0, 1])("gives one version of chunk %i to reads that run together", async (index) => {
      const file = changingFile(pattern(KiB + 5));
      const view = await viewOf(file, small);
      if (index === 1) await view.readAt(chunkAt(0), 1);
      let version = 0;
      file.onRead = (bytes) => (bytes[0] = version++);
      const codes = await Promise.all(range(5).map(() => codeOf(view.readAt(chunkAt(index), 50))));
      expect(codes.sort()).toEqual([...Array(4).fill("ERR_SOURCE_CHANGED"), "none"]);
    });

    it("changes the IV of a changed chunk, and of the last, in another run", async () => {
      const content = pattern(2 * KiB + 5);
      const view = await viewOf(changingFile(content), small);
      const before = await whole(view);
      content[KiB] ^= 1;
      const after = await whole(await viewOf(changingFile(content), { key, resume: view.state }));
      expect(range(3).map((i) => ivOf(before, i) === ivOf(after, i))).toEqual([true, false, false]);
      const mixed = Buffer.concat([before.subarray(0, chunkAt(2)), after.subarray(chunkAt(2))]);
      await expect(decrypt(mixed, { key })).rejects.toThrow(/mixes versions/);
    });

    it("encrypts the bytes that it hashed, though the source's memory keeps changing", async () => {
      const file = changingFile(pattern(KiB + 5));
      let isRunning = true;
      file.onRead = async (bytes) => {
        for (let turn = 0; isRunning; turn++) {
          bytes[turn % bytes.length]++;
          await (turn % 50 === 49 ? new Promise(setImmediate) : undefined);
        }
      };
      const stored = await whole(await viewOf(file, small)).finally(() => (isRunning = false));
      const fileKey = await exportFileKey(new MemoryStream(stored), { key });
      const cipherKey = derive(fileKey, "", "seekcrypt/2 file", 32);
      const iv = hex(ivOf(stored, 0));
      const plain = createDecipheriv("aes-256-ctr", cipherKey, iv).update(
        stored.subarray(272, 272 + KiB),
      );
      expect(plain).not.toEqual(pattern(KiB));
      const ivKey = derive(fileKey, "", "seekcrypt/2 view", 32);
      expect(hmac(ivKey, hex("00"), uint64(0), plain).subarray(0, 16)).toBeBytes(iv);
    });

    it.each(["size", "lastModified"])(
      "notices a new %s on resuming, and before the last chunk",
      async (property) => {
        const file = changingFile(pattern(2 * KiB));
        const view = await viewOf(file, small);
        await view.readAt(0, chunkAt(2));
        file[property]++;
        expect(await codeOf(view.readAt(view.size - 1, 1))).toBe("ERR_SOURCE_CHANGED");
        expect(await codeOf(viewOf(file, { key, resume: view.state }))).toBe("ERR_SOURCE_CHANGED");
      },
    );
  });

  describe("refuses to resume", () => {
    const stateOf = async (options) => Buffer.from((await viewOf(fileOf(9), options)).state);
    const resume = (state, options) => viewOf(fileOf(9), { ...options, resume: state });

    it.each(["key", "public key"])(
      "a state for a %s with any byte changed, or cut short",
      async (kind) => {
        const [options] = SECRETS[kind];
        const state = await stateOf(options);
        const damaged = range(state.length).flatMap((at) => [
          flipped(state, at),
          state.subarray(0, at),
        ]);
        const codes = await Promise.all(damaged.map((each) => codeOf(resume(each, options))));
        expect([...new Set(codes)].sort()).toEqual(
          ["CORRUPT", "FORMAT", "LIMIT", "VERSION", "WRONG_CONTEXT", "WRONG_KEY"].map(
            (each) => `ERR_${each}`,
          ),
        );
      },
    );

    it.each([
      ["another key", { key }, { key: otherKey }, "ERR_WRONG_KEY"],
      ["a key that is not the first", { key }, { key: [otherKey, key] }, "ERR_WRONG_KEY"],
      ["another context", { key }, { key, context: "x" }, "ERR_WRONG_CONTEXT"],
      [
        "another public key",
        { key: pair.publicKey },
        { key: pairOf(2).publicKey },
        "ERR_WRONG_KEY",
      ],
      [
        "a private key and a file key",
        { key: pair.publicKey },
        { key: pair.privateKey },
        "ERR_WRONG_KEY",
      ],
      [
        "a public key and no file key",
        { key: pair.privateKey },
        { key: pair.publicKey },
        "ERR_WRONG_KEY",
      ],
      ["another chunk size", { key }, small, "RangeError"],
      ["a new recovery key", { key }, { key, recoveryKey: otherKey }, "RangeError"],
      [
        "a cost over the limit",
        { password: "p", scryptCost: 11 },
        { password: "p", maxScryptCost: 10 },
        "ERR_LIMIT",
      ],
    ])("with %s", async (_name, first, second, code) => {
      expect(await codeOf(resume(await stateOf(first), second))).toBe(code);
    });

    it("with a private key, a state that was made from the public key alone", async () => {
      const state = await stateOf({ key: pair.publicKey });
      expect(await codeOf(resume(state.subarray(0, 305), { key: pair.privateKey }))).toBe(
        "ERR_CORRUPT",
      );
      const ivKey = derive(state.subarray(305), "", "seekcrypt/2 view", 32);
      const body = state.subarray(0, 273);
      const genuine = Buffer.concat([body, hmac(ivKey, hex("02"), body, diffieHellman(pair))]);
      expect(await codeOf(resume(genuine, { key: pair.privateKey }))).toBe("none");
    });

    it("a header of Sealed 1", async () => {
      const state = await stateOf({ key });
      state.set(readFileSync(fixture("released", "sealed-1.enc")).subarray(0, 256), 17);
      expect(await codeOf(resume(state, { key }))).toBe("ERR_VERSION");
    });
  });

  it.each([
    [{}, /got neither/],
    [{ key, resume: "text" }, /resume must be the state of a view/],
    [{ key, chunkSize: 1000 }, /chunkSize must be a multiple of 16/],
    [{ key, format: "salmon" }, /format must be one of "sealed"/],
    [{ key, nonce: key }, /nonce must not be given/],
    [{ key, recoveryKey: key }, /must not be the same/],
    [{ key: pair.privateKey, recoveryKey: pair.publicKey }, /must not be the same/],
    [{ password: "\ufffd" }, /must be valid UTF-8/],
    [{ password: "p", scryptCost: 21 }, /scryptCost must be an integer from 10 to 20/],
  ])("refuses bad options, case %#", async (options, message) => {
    await expect(viewOf(fileOf(1), options)).rejects.toThrow(message);
  });

  it("refuses other sources and bad ranges", async () => {
    await expect(viewOf(pattern(9), { key })).rejects.toThrow(/source must be .*a Blob or a File/);
    const view = await viewOf(fileOf(9), { key });
    await expect(view.readAt(-1, 1)).rejects.toThrow(/position must be/);
    expect(() => view.stream({ start: 5, end: 4 })).toThrow(/end must be/);
  });
});

describe("a view of a path", () => {
  it.each([1_700_000_000.1239, 0])(
    "resumes from a File with the same time, %d",
    async (seconds) => {
      const file = write("a", pattern(3 * MiB));
      utimesSync(file, seconds, seconds);
      const view = await encryptedView(pathToFileURL(file), { key });
      const resumed = await VIEWS.web(fileOf(3 * MiB, Math.floor(seconds * 1000)), {
        key,
        resume: view.state,
      });
      expect(await drain(view.stream())).toBeBytes(await whole(resumed));
      expect(openFiles()).toEqual([]);
    },
  );

  it.each([
    ["grows", (file) => appendFileSync(file, "x")],
    ["shrinks", (file) => truncateSync(file, KiB)],
    ["gets a new time", (file) => utimesSync(file, 5, 5)],
    ["is removed", (file) => rmSync(file)],
  ])("fails before the last chunk if the file %s", async (_name, change) => {
    const view = await encryptedView(write("a", pattern(2 * KiB)), small);
    await view.readAt(0, chunkAt(2));
    change(path("a"));
    expect(await codeOf(view.readAt(chunkAt(2), 48))).toBe("ERR_SOURCE_CHANGED");
  });

  it("refuses a folder and a missing file", async () => {
    expect(await codeOf(encryptedView(path(), { key }))).toBe("ERR_UNSUPPORTED");
    expect(await codeOf(encryptedView(path("none"), { key }))).toBe("ENOENT");
  });

  it.each(KINDS)("takes $name, and can be edited afterwards", async ({ keysOf }) => {
    const [{ writer, reader }, file] = [keysOf(1), write("a", "hello")];
    const { state } = await encryptedView(file, { key: writer });
    const base = new MemoryStream(
      await whole(await encryptedView(file, { key: writer, resume: state })),
    );
    const stream = await AesStream.open(base, { key: reader, flags: "r+" });
    await stream.writeAt(0, Buffer.from("j"));
    await stream.close();
    expect(`${await decrypt(base.toArray(), { key: reader })}`).toBe("jello");
  });
});

it("release 0.2 reads what views write", async () => {
  const sizes = [0, KiB, 5000];
  const jobs = [];
  for (const viewOf of Object.values(VIEWS))
    for (const options of [{ key }, { password: "p", scryptCost: 10 }])
      for (const size of sizes) {
        const view = await viewOf(fileOf(size), { ...options, chunkSize: KiB, context: "c" });
        jobs.push([write(`${jobs.length}.enc`, await whole(view)), options.password]);
      }
  const script = `const { decryptFile } = require(${JSON.stringify(buildRelease02(path("0.2")))});
    for (const [file, password] of ${JSON.stringify(jobs)}) {
      const secret = password ? { password } : { key: Buffer.from("${key.toString("hex")}", "hex") };
      decryptFile(file, file + ".plain", { ...secret, context: "c" });
    }`;
  await succeed(process.execPath, [write("read.cjs", script)]);
  for (const [i, [file]] of jobs.entries())
    expect(readFileSync(`${file}.plain`)).toBeBytes(pattern(sizes[i % 3]));
});
