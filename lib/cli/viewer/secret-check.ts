import { readdir } from "node:fs/promises";
import { join } from "node:path";
import type { CipherOptions } from "../../formats/settings.js";
import { isServable } from "../../http/paths.js";
import { plainNameOf } from "../../jobs/folders/directories.js";
import { AesStream } from "../../streams/aes-stream.js";
import { explain } from "../failure.js";
import { countOf } from "../sizes.js";

// A wrong password may cost a stretch for each file, so a large folder is only sampled.
const MIN_FILES = 5;
const SAMPLING_MS = 1000;

/** Why a file does not open, in words. Undefined if it does. */
export function problemWith(path: string, secrets: CipherOptions): Promise<string | undefined> {
  return AesStream.open(path, secrets).then(
    (stream) => stream.close().then(() => undefined),
    (error: unknown) => explain(error),
  );
}

/** A warning if there is nothing below `root` that the secret opens. */
export async function checkSecret(
  root: string,
  secrets: CipherOptions,
): Promise<string | undefined> {
  const deadline = performance.now() + SAMPLING_MS;
  const folders = [root];
  const failures: string[] = [];
  const warning = (scope: string) =>
    `the ${secrets.password === undefined ? "key" : "password"} opens none of the files${scope} ` +
    `in ${root} (${countOf(failures.length, "file")}). ${failures[0] ?? ""}`;
  for (const folder of folders) {
    if (performance.now() > deadline) return failures.length > 0 ? warning(" tried") : undefined;
    const entries = await readdir(folder, { withFileTypes: true }).catch(() => []);
    for (const entry of entries.filter(({ name }) => isServable(name))) {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) folders.push(path);
      if (!entry.isFile() || plainNameOf(entry.name) === undefined) continue;
      if (failures.length >= MIN_FILES && performance.now() > deadline) return warning(" tried");
      const problem = await problemWith(path, secrets);
      if (problem === undefined) return undefined;
      failures.push(`${path}: ${problem}`);
    }
  }
  return failures.length > 0 ? warning("") : `there are no .enc files in ${root} yet.`;
}
