import { randomBytes } from "node:crypto";
import { checkBytes, checkTextOrBytes } from "../common/arguments.js";
import { free } from "../common/memory.js";
import { KEY_SIZE } from "../common/primitives.js";
import { settingsFor } from "../formats/table.js";
import { Pump } from "../engine/pumps.js";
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
  let result: Buffer | undefined;
  let length = 0;
  const emit = (parts: Buffer[]) => {
    result ??= Buffer.alloc(pump.mostOutputFor(input.length));
    for (const part of parts) length += part.copy(result, length);
    free(parts);
  };
  await pump.push(input, emit);
  await pump.finish(emit);
  return result?.subarray(0, length) ?? Buffer.alloc(0);
}
