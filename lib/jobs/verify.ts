import type { JobOptions } from "../streams/transforms.js";
import { badOption, unsupported } from "../common/errors.js";
import { pinCommit } from "../engine/live/pinned-store.js";
import type { EncryptionFormat } from "../formats/format.js";
import type { Settings } from "../formats/settings.js";
import { settingsFor } from "../formats/table.js";
import type { StreamSource } from "../streams/source.js";
import { withInput } from "./io/input.js";
import type { Input } from "./io/input.js";
import type { FileOptions } from "./file-options.js";
import { owningStreams } from "./io/operands.js";
import { NO_OUTPUT, withOutput } from "./io/output.js";
import type { JobTarget, Output } from "./io/output.js";
import { Runner } from "./parallel/runner.js";
import type { RunOptions } from "./parallel/runner.js";
import { survey } from "./survey.js";
import { checkThreads } from "./parallel/workers.js";

export interface VerifyOptions extends JobOptions, RunOptions {}

export interface DamageReport {
  /** True only if tags were checked, and all of them passed. */
  ok: boolean;
  /** `unverifiable`: nothing was found, but the file has no tags or they were not checked. */
  status: "ok" | "damaged" | "unverifiable";
  format: EncryptionFormat;
  /** The plaintext bytes. If `truncated`, the original may have been longer. */
  size: number;
  /** The lost plaintext ranges, in order, with `end` inclusive. */
  damaged: { start: number; end: number }[];
  /** The end of the file is missing or damaged. */
  truncated: boolean;
  /**
   * For a Sealed file, the header is damaged, but the secret still unlocks the file key. For a
   * Salmon file, chunk 0 fails its tag, which is the only check of the header's nonce, so all that
   * was salvaged may be garbage.
   */
  headerDamaged: boolean;
  /**
   * Whether the intact chunks come from different commits of the file. It is `"unknown"` if damage
   * prevents telling. Only version 2 of the Sealed format has this check.
   */
  mixed?: boolean | "unknown";
}

/**
 * Checks every chunk, and reports all the damage. A wrong secret is an error, not a report.
 *
 * @example
 * ```js
 * import { writeFile } from "node:fs/promises";
 * import { encrypt, generateKey, verifyFile } from "seekcrypt";
 *
 * const key = generateKey();
 * await writeFile("note.enc", await encrypt("Hello", { key }));
 * const report = await verifyFile("note.enc", { key });
 * console.log(report.status, report.size); // => ok 5
 * ```
 */
export async function verifyFile(
  source: StreamSource,
  options: VerifyOptions,
): Promise<DamageReport> {
  const settings = settingsFor(options, false);
  return withInput(source, settings.format.journaled, (input) =>
    scan(input, NO_OUTPUT, settings, options),
  );
}

/**
 * Decrypts what is intact, writes zeros for the rest, and reports which is which.
 *
 * @example
 * ```js
 * import { writeFile } from "node:fs/promises";
 * import { encrypt, generateKey, salvageFile } from "seekcrypt";
 *
 * const key = generateKey();
 * await writeFile("note.enc", await encrypt("Hello", { key }));
 * const report = await salvageFile("note.enc", "salvaged.txt", { key });
 * console.log(report.status, report.size); // => ok 5
 * ```
 */
export async function salvageFile(
  source: StreamSource,
  target: JobTarget,
  options: FileOptions,
): Promise<DamageReport> {
  return owningStreams([target], () => {
    for (const name of ["update", "dryRun"] as const) {
      if (options[name]) throw badOption(TypeError, name, "must not go with salvaging");
    }
    const settings = settingsFor(options, false);
    return withInput(source, settings.format.journaled, (input) =>
      withOutput(target, input, options, (output) => scan(input, output, settings, options)),
    );
  });
}

async function scan(
  input: Input,
  output: Output,
  settings: Settings,
  options: RunOptions,
): Promise<DamageReport> {
  checkThreads(options.threads);
  if (!input.store) throw unsupported("Verifying and salvaging need a source that can seek.");
  const { store, codec: known } = await pinCommit(input.store, settings);
  const { codec, storedSize, length, headerDamaged, truncated, sourceSum } = await survey(
    store,
    settings,
    known,
  );
  const checkOnly = output === NO_OUTPUT;
  const plan = {
    from: codec.recipe,
    sourceSize: storedSize,
    start: 0,
    end: length,
    checkOnly,
    isSparse: output.isSparse,
    sourceSum,
  };
  const runs: Run[] = [];
  const mismatch = await new Runner(plan, store, output, options, (index) =>
    addToRuns(runs, index),
  ).run();
  await input.assertUnchanged();

  const damaged = merged(runs).map(({ first, last }) => ({
    start: codec.layout.plainOffsetOf(first),
    end: Math.min(codec.layout.plainOffsetOf(last + 1), length) - 1,
  }));
  const mixed = truncated || (mismatch && damaged.length > 0) ? "unknown" : mismatch;
  const isDamaged = damaged.length > 0 || mismatch || truncated || headerDamaged;
  // An empty Salmon file has no tag to check, and any Salmon file can be cut down to an empty one.
  const wasChecked = codec.authenticated && storedSize > codec.layout.headerSize;
  const status = isDamaged ? "damaged" : wasChecked ? "ok" : "unverifiable";
  const { name: format } = settings.format;
  const facts = { format, size: length, damaged, truncated, headerDamaged };
  return { ok: status === "ok", status, ...facts, ...(codec.digest && { mixed }) };
}

interface Run {
  first: number;
  last: number;
}

/** Adds a run of chunks to the list, or extends the last run if the new one follows it directly. */
function addToRuns(runs: Run[], first: number, last = first): void {
  const previous = runs.at(-1);
  if (previous?.last === first - 1) previous.last = last;
  else runs.push({ first, last });
}

/** Sorts the runs of damaged chunks, which batches report in any order, and joins neighbours. */
function merged(runs: Run[]): Run[] {
  const result: Run[] = [];
  for (const run of runs.toSorted((a, b) => a.first - b.first))
    addToRuns(result, run.first, run.last);
  return result;
}
