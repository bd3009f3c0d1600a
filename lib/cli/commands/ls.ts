import { basename } from "node:path";
import { Option } from "commander";
import { formatNamed } from "../../formats/table.js";
import { listEncryptedFiles } from "../../jobs/encrypted-files.js";
import { collisionProblem, collisionsIn, shownNamesIn } from "../../jobs/folders/collisions.js";
import type { Entry } from "../../jobs/folders/entry.js";
import { plainNameOf } from "../../jobs/folders/names.js";
import { TOP_ONLY } from "../../jobs/folders/walk.js";
import { inspectFile } from "../../jobs/inspect.js";
import type { CommandSpec } from "../command.js";
import { UsageError } from "../failure.js";
import { examineInput, isStandardInput } from "../operands/inputs.js";
import * as shared from "../options.js";
import { Outcome } from "../outcome.js";
import { readSecrets } from "../secrets/read-secrets.js";
import type { CipherFlags } from "../secrets/read-secrets.js";
import { print, printJson, warnOf } from "../terminal.js";
import { Vaults } from "../vaults.js";

interface Flags extends CipherFlags {
  recursive?: boolean;
  stored?: boolean;
  json?: boolean;
}

/** One line of the listing. */
interface Row {
  /** The plain path below the folder that is listed, with `/` between its names. */
  name: string;
  type: "file" | "folder";
  /** The plaintext size in bytes. Missing for a folder, or if the file's header cannot be read. */
  size?: number | undefined;
  modified: Date;
  /** The path on the disk. */
  stored: string;
}

export const ls: CommandSpec = {
  usage: "ls <path>",
  summary: "list the plain names, sizes and dates in a vault or an encrypted folder",
  options: [
    new Option("-R, --recursive", "list the subfolders too"),
    new Option("--stored", "show the path under which each entry is stored"),
    shared.jsonOption(),
    ...shared.secretOptions(),
    shared.formatOption("--format <name>", "the files' format (default: sealed)"),
    shared.costLimitOption(),
  ],
  examples: ["ls vault -k media.key", "ls vault/taxes -R --stored -k media.key"],
  run,
};

async function run(operand: string, flags: Flags): Promise<number> {
  const outcome = new Outcome();
  const rows = await listRows(operand, flags, outcome).catch((error: unknown) => {
    outcome.fail(operand, error);
  });
  for (const row of rows?.filter(({ type }) => type === "file") ?? []) {
    try {
      row.size = (await inspectFile(row.stored, { format: flags.format })).size;
    } catch (error) {
      outcome.fail(row.stored, error);
    }
  }
  if (rows && flags.json) printJson(rows);
  else if (rows) printRows(rows, flags);
  return outcome.finish();
}

async function listRows(operand: string, flags: Flags, outcome: Outcome): Promise<Row[]> {
  const vaults = Vaults.openedBy(async () => (await readSecrets(flags)).options);
  const { path, vault, plainName } = await vaults.locate(operand);
  const status = examineInput(path);
  if (isStandardInput(path) || !(status?.isDirectory() || status?.isFile())) {
    throw new UsageError(
      "ls takes the path of a vault, of an encrypted folder, or of a file in one.",
    );
  }
  vault?.warnings.forEach(warnOf);
  if (status.isFile()) {
    const name = plainName ?? basename(plainNameOf(path) ?? path);
    return [{ name, type: "file", modified: new Date(status.mtimeMs), stored: path }];
  }
  const depth = flags.recursive ? {} : TOP_ONLY;
  const format = formatNamed(flags.format);
  const { root, problems } = await listEncryptedFiles(path, { format, vault, ...depth });
  outcome.failAll([...problems, ...collisionsIn(root).map(collisionProblem)]);
  return rowsBelow(root, "");
}

function rowsBelow(folder: Entry, prefix: string): Row[] {
  const named = [...shownNamesIn(folder)].sort(([, a], [, b]) => (a < b ? -1 : 1));
  return named.flatMap(([entry, name]): Row[] => [
    {
      name: prefix + name,
      type: entry.kind === "folder" ? "folder" : "file",
      modified: new Date(entry.mtimeMs),
      stored: entry.path,
    },
    ...rowsBelow(entry, `${prefix}${name}/`),
  ]);
}

function printRows(rows: Row[], { stored: showsStored }: Flags): void {
  const width = rows.reduce((most, { size }) => Math.max(most, String(size ?? "-").length), 0);
  for (const { name, type, size, modified, stored } of rows) {
    const columns = [
      String(size ?? "-").padStart(width),
      localTime(modified),
      type === "folder" ? `${name}/` : name,
      ...(showsStored ? ["->", stored] : []),
    ];
    print(columns.join("  "));
  }
}

/** Formats a date in the local time zone, as in 2025-07-14 09:30. */
function localTime(date: Date): string {
  const shifted = new Date(date.getTime() - date.getTimezoneOffset() * 60_000);
  return (shifted.toJSON() as string | null)?.replace(/T(.{5}).*/, " $1") ?? "-";
}
