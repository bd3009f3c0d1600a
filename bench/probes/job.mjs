// Prints the peak memory and the event loop's delay during one library call.
// Usage: job.mjs NAME SOURCE TARGET
import assert from "node:assert/strict";
import { createReadStream, createWriteStream, readFileSync } from "node:fs";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import seekcrypt from "../../dist/index.js";
import { GiB, key } from "../common.mjs";

const [name, source, target] = process.argv.slice(2);
const open = (path, flags) => seekcrypt.AesStream.open(path, { key, flags });
const using = (path, flags, task) =>
  open(path, flags).then((file) => task(file).finally(() => file.close()));
const bytes = ["encrypt", "decrypt", "write"].includes(name) && readFileSync(source);

const JOBS = {
  encryptFile: () => seekcrypt.encryptFile(source, target, { key }),
  decryptFile: () => seekcrypt.decryptFile(source, target, { key }),
  "decryptFile on one thread": () => seekcrypt.decryptFile(source, target, { key, threads: 1 }),
  convertFile: () => seekcrypt.convertFile(source, target, { key }),
  verifyFile: async () => assert((await seekcrypt.verifyFile(source, { key })).ok),
  createEncryptStream: () =>
    pipeline(
      createReadStream(source),
      seekcrypt.createEncryptStream({ key }),
      createWriteStream(target),
    ),
  asReadStream: async () =>
    pipeline((await open(source, "r")).asReadStream(), createWriteStream(target)),
  encrypt: async () => assert((await seekcrypt.encrypt(bytes, { key })).length > GiB),
  decrypt: async () => assert((await seekcrypt.decrypt(bytes, { key })).length === GiB),
  readAt: () =>
    using(source, "r", async (file) => assert((await file.readAt(0, GiB)).length === GiB)),
  read: () =>
    using(source, "r", async (file) => assert((await file.read(Buffer.alloc(GiB))) === GiB)),
  write: () => using(target, "r+", (file) => file.write(bytes)),
  setLength: () => using(target, "w", (file) => file.setLength(GiB)),
};

const delays = monitorEventLoopDelay({ resolution: 1 });
delays.enable();
await sleep(5);
await JOBS[name]();
await sleep(5);
// Not getrusage, whose peak starts at that of the parent.
const megabytes =
  (/VmHWM:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"))[1] * 1024) / 1e6;
console.log(
  JSON.stringify({ megabytes, p99: delays.percentile(99) / 1e6, longest: delays.max / 1e6 }),
);
