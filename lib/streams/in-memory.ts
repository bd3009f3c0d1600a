import { randomBytes } from "node:crypto";
import { checkBytes, checkTextOrBytes } from "../common/checks/arguments.js";
import { Collector } from "../common/memory.js";
import { KEY_SIZE } from "../common/primitives.js";
import type { WebBuffer } from "../common/web-types/returned-bytes.js";
import { settingsFor } from "../formats/table.js";
import { AsyncCoder } from "../engine/async-coder.js";
import { mentionJournal } from "./hints.js";
import type { JobOptions } from "./transforms.js";

/**
 * Returns a new random 32-byte key.
 *
 * @example
 * ```js
 * import { generateKey } from "seekcrypt";
 *
 * console.log(generateKey().length); // => 32
 * ```
 */
export function generateKey(): WebBuffer {
  return randomBytes(KEY_SIZE);
}

/**
 * Encrypts bytes, or text as UTF-8, into a whole file in memory.
 *
 * @example
 * ```js
 * import { writeFile } from "node:fs/promises";
 * import { encrypt, readKeyFile } from "seekcrypt";
 *
 * const key = await readKeyFile("media.key");
 * await writeFile("note.enc", await encrypt("a secret", { key }));
 * ```
 */
export async function encrypt(data: Uint8Array | string, options: JobOptions): Promise<WebBuffer> {
  const plaintext = checkTextOrBytes("data", data);
  const settings = settingsFor(options, true);
  const coder = AsyncCoder.encrypting(settings, settings.signal);
  return runWhole(coder, plaintext, "storedSizeOf");
}

/**
 * Decrypts a whole file in memory. It returns nothing unless the whole file passes its checks.
 *
 * @example
 * ```js
 * import { decrypt, encrypt, generateKey } from "seekcrypt";
 *
 * const key = generateKey();
 * const stored = await encrypt("a secret", { key });
 * console.log(String(await decrypt(stored, { key }))); // => a secret
 * ```
 */
export async function decrypt(data: Uint8Array, options: JobOptions): Promise<WebBuffer> {
  const stored = checkBytes("data", data);
  const settings = settingsFor(options, false);
  const coder = AsyncCoder.decrypting(settings, settings.signal);
  return runWhole(coder, stored, "plainSizeWithin").catch((error: unknown) => {
    throw mentionJournal(error, settings.format);
  });
}

async function runWhole(
  coder: AsyncCoder,
  input: Buffer,
  outputSize: "storedSizeOf" | "plainSizeWithin",
): Promise<Buffer> {
  let output: Collector | undefined;
  const emit = (parts: Buffer[]) => {
    output ??= new Collector(coder.codec?.layout[outputSize](input.length) ?? 0);
    for (const part of parts) output.add(part);
  };
  await coder.push(input, emit);
  await coder.finish(emit);
  return output?.length ? output.result : Buffer.alloc(0);
}
