import { basename, resolve } from "node:path";
import { unescape } from "node:querystring";
import { hasCode } from "../../common/errors.js";
import {
  decryptDirectory,
  ENCRYPTED_SUFFIX,
  encryptDirectory,
  plainNameOf,
} from "../../jobs/folders/directories.js";
import type { DirectoryReport } from "../../jobs/folders/directories.js";
import { convertFile, decryptFile, encryptFile } from "../../jobs/transfer.js";
import type { ByteRange } from "../../jobs/transfer.js";
import { salvageFile } from "../../jobs/verify.js";
import type { EncryptionFormat } from "../../formats/format.js";
import { formatNamed } from "../../formats/table.js";
import { combined, Exit, UsageError } from "../failure.js";
import {
  failureOf,
  isFolder,
  isUrl,
  jobOptions,
  labelOf,
  problemOf,
  seekableSource,
  sourceOf,
  targetOf,
} from "../operands.js";
import type { OutputFlags } from "../operands.js";
import { assertSparesSecrets } from "../secret-files.js";
import { readSecrets, warnOfFormat } from "../secrets.js";
import type { CipherFlags } from "../secrets.js";
import { countOf } from "../sizes.js";
import { complain, tell } from "../terminal.js";
import { describeDamage } from "./verify.js";

interface TransferFlags extends CipherFlags, OutputFlags {
  skipExisting?: boolean;
}

export async function encrypt(input: string, flags: TransferFlags): Promise<number> {
  if (isUrl(input)) throw new UsageError("encrypt takes a file, a folder or - for standard input.");
  const isTree = await isFolder(input);
  const output = flags.output ?? (input === "-" ? "-" : named(input) + ENCRYPTED_SUFFIX);
  const target = isTree ? folderTarget(output) : targetOf(output, "ciphertext");
  await assertSparesSecrets(flags, input, output);
  const secrets = await readSecrets(flags, { isNew: true });
  const options = { ...secrets.options, ...jobOptions({ ...flags, output }) };
  if (isTree) {
    const { skipExisting } = flags;
    return summarise(
      "Encrypted",
      await encryptDirectory(input, output, { ...options, skipExisting }),
    );
  }
  return runOne(input, flags, async () => encryptFile(await sourceOf(input), target, options));
}

export async function decrypt(
  input: string,
  flags: TransferFlags & { range?: ByteRange; salvage?: boolean },
): Promise<number> {
  const { range, salvage, skipExisting } = flags;
  const isTree = await isFolder(input);
  if (isTree && (range ?? salvage)) throw new UsageError("--range and --salvage take one file.");
  const output = flags.output ?? plainOutputFor(input, Boolean(range));
  const target = isTree ? folderTarget(output) : targetOf(output, "plaintext");
  await assertSparesSecrets(flags, input, output);
  const options = { ...(await readSecrets(flags)).options, ...jobOptions({ ...flags, output }) };
  warnOfFormat(flags.format);
  if (isTree) {
    return summarise(
      "Decrypted",
      await decryptDirectory(input, output, { ...options, skipExisting }),
    );
  }
  return runOne(input, flags, async () => {
    if (!salvage)
      return decryptFile(await sourceOf(input, Boolean(range)), target, { ...options, range });
    const report = await salvageFile(await seekableSource(input), target, options);
    if (report.status !== "damaged") return Exit.ok;
    complain(
      `${labelOf(input)}: salvaged what was intact; lost bytes are zeros. Keep the original.`,
    );
    for (const line of describeDamage(report)) tell(`  ${line}`);
    return Exit.damage;
  });
}

export async function convert(
  input: string,
  flags: TransferFlags & { output: string; from: EncryptionFormat; newContext?: string },
): Promise<number> {
  if (await isFolder(input)) throw new UsageError("convert takes one file.");
  const target = targetOf(flags.output, "ciphertext");
  await assertSparesSecrets(flags, input, flags.output);
  const { options, next } = await readSecrets(
    { ...flags, format: flags.from },
    { next: "optional" },
  );
  const { chunkSize, scryptCost, context, ...source } = options;
  // An older format has no context, so there --context can only mean the new file's.
  const sourceContext = formatNamed(flags.from).options.includes("context") ? context : undefined;
  const to = { ...next, chunkSize, scryptCost, context: flags.newContext ?? context };
  warnOfFormat(flags.from);
  const all = { ...source, context: sourceContext, ...jobOptions(flags), to };
  return runOne(input, flags, async () => convertFile(await sourceOf(input), target, all));
}

async function runOne(input: string, flags: TransferFlags, job: () => Promise<unknown>) {
  try {
    const status = await job();
    return typeof status === "number" ? status : Exit.ok;
  } catch (error) {
    // Whoever closes the pipe has had all that they wanted.
    if (hasCode(error, "EPIPE") || (flags.skipExisting && hasCode(error, "EEXIST"))) return Exit.ok;
    return failureOf(input, error);
  }
}

function summarise(verb: string, { done, existing, problems }: DirectoryReport): number {
  const statuses = problems.map(({ path, error }) => problemOf(path, error));
  const parts = [
    `${verb} ${countOf(done, "file")}`,
    existing > 0 && `${existing} already there`,
    problems.length > 0 && `${problems.length} failed or skipped`,
  ];
  if (problems.length > 0 || process.stderr.isTTY) tell(`${parts.filter(Boolean).join("; ")}.`);
  return combined(statuses);
}

function folderTarget(output: string): string {
  if (output === "-") throw new UsageError("A folder cannot go to standard output. Use -o FOLDER.");
  return output;
}

/** The path in a form that a suffix can be added to or taken from: no final slash or dot. */
function named(path: string): string {
  return /(^|[/\\])\.{0,2}$/.test(path) ? resolve(path) : path;
}

function plainOutputFor(input: string, isPart: boolean): string {
  if (input === "-") return "-";
  if (isPart) throw new UsageError("--range needs -o FILE, or -o - for standard output.");
  const name = plainNameOf(isUrl(input) ? `./${basename(unescape(labelOf(input)))}` : named(input));
  if (name === undefined)
    throw new UsageError("The input does not end in .enc. Name the output with -o.");
  return name === "-" ? "./-" : name;
}
