import { posix } from "node:path";
import type { CipherOptions } from "../../formats/settings.js";
import { isServable } from "../../http/paths.js";
import { entriesBelow, filesBelow } from "../../jobs/folders/entry.js";
import { SAMPLED_ENTRIES } from "../../jobs/folders/list.js";
import { SUFFIXED_NAMES } from "../../jobs/folders/names.js";
import { walk } from "../../jobs/folders/walk.js";
import { AesStream } from "../../streams/aes-stream.js";
import { explain } from "../failure.js";
import { countOf } from "../sizes.js";

// The check of the secret gives up once it has tried MIN_FILES files and SAMPLING_MS have passed,
// because a wrong password can cost a slow run of scrypt for each file.
const MIN_FILES = 5;
const SAMPLING_MS = 1000;

/** Resolves to a sentence that says why a file does not open, or to undefined if it does open. */
export function problemWith(path: string, secrets: CipherOptions): Promise<string | undefined> {
  return AesStream.open(path, secrets).then(
    (stream) => stream.close().then(() => undefined),
    (error: unknown) => explain(error),
  );
}

/** Resolves to the text of a warning if the secret opens none of the files below `root`. */
export async function checkSecret(
  root: string,
  secrets: CipherOptions,
): Promise<string | undefined> {
  const options = { names: SUFFIXED_NAMES, limit: SAMPLED_ENTRIES, isExcluded: isHidden };
  const tree = await walk(root, options);
  const deadline = performance.now() + SAMPLING_MS;
  const failures: string[] = [];
  const warning = (scope: string) =>
    `the ${secrets.password === undefined ? "key" : "password"} opens none of the files${scope} ` +
    `in ${root} (${countOf(failures.length, "file")}). ${failures[0] ?? ""}`;
  for (const { path } of filesBelow(tree)) {
    if (failures.length >= MIN_FILES && performance.now() > deadline) return warning(" tried");
    const problem = await problemWith(path, secrets);
    if (problem === undefined) return undefined;
    failures.push(`${path}: ${problem}`);
  }
  const isWhole = entriesBelow(tree).length < SAMPLED_ENTRIES;
  if (failures.length > 0) return warning(isWhole ? "" : " tried");
  return isWhole ? `there are no .enc files in ${root} yet.` : undefined;
}

function isHidden(plainPath: string): boolean {
  return !isServable(posix.basename(plainPath));
}
