// Prints the rate of sequential 100-byte calls, and how many of them share one I/O or cipher call.
import assert from "node:assert/strict";
import crypto from "node:crypto";
import { open, rm } from "node:fs/promises";
import { AesStream } from "../../dist/index.js";
import { key } from "../common.mjs";

const COUNT = 1_000_000;
const record = crypto.randomBytes(100);
let calls = 0;

function count(owner, ...names) {
  for (const name of names) {
    const real = owner[name];
    owner[name] = function (...given) {
      calls++;
      return real.apply(this, given);
    };
  }
}

async function measure(flags, operate) {
  const file = await AesStream.open("small", { key, flags });
  const [started, before] = [performance.now(), calls];
  for (let i = 0; i < COUNT; i++) await operate(file);
  await file.close();
  return [(COUNT * 1000) / (performance.now() - started), COUNT / (calls - before)];
}

const handle = await open("key");
count(Object.getPrototypeOf(handle), "read", "write", "writev");
count(crypto, "createCipheriv");
await handle.close();

const buffer = Buffer.alloc(100);
const [writes, writesPerCall] = await measure("w", (file) => file.write(record));
const [reads, readsPerCall] = await measure("r", async (file) =>
  assert((await file.read(buffer)) === 100 && buffer.equals(record)),
);
await rm("small");
console.log(JSON.stringify({ writes, writesPerCall, reads, readsPerCall }));
