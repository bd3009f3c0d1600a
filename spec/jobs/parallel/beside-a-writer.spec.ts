import { readFileSync, writeFileSync } from "node:fs";
import threads from "node:worker_threads";
import { AesStream, decryptFile, encrypt } from "../../../dist";
import { key, MiB, pattern } from "../../support/data";
import { useFolder } from "../../support/files";

// Workers read the file itself, where an edit that is not committed has valid tags. These run the
// compiled package, since a worker cannot load TypeScript.

const folder = useFolder();
const plaintext = pattern(65 * MiB);
const { Worker } = threads;
let stored, path, started;

beforeAll(async () => (stored = await encrypt(plaintext, { key })));
beforeEach(() => {
  path = folder.write("a", stored);
  started = [];
});
afterEach(async () => {
  jest.restoreAllMocks();
  await Promise.all(started.map((worker) => worker.terminate()));
});

/** A writer that has overwritten more than it holds back. */
async function midEdit() {
  const writer = await AesStream.open(path, { key, flags: "r+" });
  await writer.writeAt(MiB, Buffer.alloc(5 * MiB, 0xee));
  return writer;
}

/** The file and its journal in mid-edit, to be put in place later in one tick. */
async function recordEdit() {
  const writer = await midEdit();
  const files = [`${path}.seekcrypt-journal`, path].map((name) => [name, readFileSync(name)]);
  await writer.abort();
  return () => files.forEach(([name, bytes]) => writeFileSync(name, bytes));
}

function beforeFirstWorker(action) {
  jest.spyOn(threads, "Worker").mockImplementation((...given) => {
    if (started.length === 0) action();
    started.push(new Worker(...given));
    return started.at(-1);
  });
}

async function decrypted() {
  await decryptFile(path, folder.path("plain"), { key, threads: 2 });
  return readFileSync(folder.path("plain"));
}

describe("a job on worker threads gives the last commit", () => {
  it("of a file whose edit began before the job", async () => {
    const writer = await midEdit();
    expect(await decrypted().finally(() => writer.abort())).toBeBytes(plaintext);
  });

  it("of a file whose edit begins as the workers start", async () => {
    beforeFirstWorker(await recordEdit());
    expect(await decrypted()).toBeBytes(plaintext);
    expect(started.length).toBeGreaterThan(0);
  });
});
