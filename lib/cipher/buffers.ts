import { randomBytes } from "node:crypto";
import { checkBytes, checkTextOrBytes } from "../common/arguments.js";
import { Pacer } from "../common/pacer.js";
import { totalLength } from "../common/bytes.js";
import { KEY_SIZE } from "../formats/primitives.js";
import { settingsFor } from "../formats/table.js";
import { Pump } from "./pumps.js";
import type { JobOptions } from "./transforms.js";

/** A new random 32-byte key. */
export function generateKey(): Buffer {
  return randomBytes(KEY_SIZE);
}

/** Encrypts bytes, or text as UTF-8, into a whole file in memory. */
export async function encrypt(data: Uint8Array | string, options: JobOptions): Promise<Buffer> {
  const plaintext = checkTextOrBytes("data", data);
  return runWhole(Pump.encrypting(settingsFor(options, true), options.signal), plaintext);
}

/** Decrypts a whole file in memory. Nothing is returned unless all of it passes. */
export async function decrypt(data: Uint8Array, options: JobOptions): Promise<Buffer> {
  const stored = checkBytes("data", data);
  return runWhole(Pump.decrypting(settingsFor(options, false), options.signal), stored);
}

async function runWhole(pump: Pump, input: Buffer): Promise<Buffer> {
  const parts: Buffer[] = [];
  const emit = (more: Buffer[]) => more.forEach((part) => parts.push(part));
  await pump.push(input, emit);
  await pump.finish(emit);

  // Joined by hand, because one copy of a large result would hold up the event loop.
  const result = Buffer.allocUnsafeSlow(totalLength(parts));
  const pacer = new Pacer();
  let offset = 0;
  for (const part of parts) {
    offset += part.copy(result, offset);
    if (pacer.spend(part.length)) await pacer.rest();
  }
  return result;
}
