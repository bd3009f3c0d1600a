import { existsSync } from "node:fs";
import { relative, sep } from "node:path";
import { adviceOf, badOption, hasCode, withAdvice } from "../common/errors.js";
import { sealed } from "../formats/sealed/sealed.js";
import type { Settings } from "../formats/settings.js";
import { checkPath } from "../store/disk.js";
import { realPathOnceCreated, systemPath } from "../store/file-names.js";
import type { FileOptions } from "./file-options.js";
import type { EntryKind, Names } from "./folders/names.js";
import type { DirectoryReport } from "./folders/report.js";
import { assertApart } from "./folders/target-folders.js";
import { Notices } from "./notices.js";
import type { Problem, Warning } from "./notices.js";
import { findVault, refuseVault } from "./vault/find.js";
import type { VaultPath } from "./vault/find.js";
import { pathToRead, pathToWrite } from "./vault/paths.js";
import { openVault } from "./vault/vault.js";
import { openVaultForWriting } from "./vault/writing.js";

// A path that a user gives may lead into a vault, a folder whose file names are encrypted. The
// functions here open that vault and translate the path to the one on the disk, so that the jobs
// need no special code for vaults.

/** A file or folder that a job reads or writes. */
export interface Place {
  /** Its path on the disk. */
  path: string;
  /** Converts between plain and encrypted names. It is present if the path is in a vault. */
  names?: Names & { reveal(text: string): string };
  /** True if this job has just created the folder. */
  isNewFolder?: boolean;
  problems: Problem[];
  warnings: Warning[];
}

/**
 * Finds the path on the disk that a job is to read, and opens its vault if that is needed.
 * @param settings Missing if the job reads plaintext. A vault is then a folder like any other.
 */
export async function placeToRead(
  path: string,
  kind: EntryKind,
  settings: Settings | undefined,
): Promise<Place> {
  // The vault is needed only to translate names, not to decrypt content. So it is not opened for a
  // file whose path exists on the disk as given.
  const mayNeedVault = kind === "folder" || !existsSync(systemPath(path));
  const found = settings?.format === sealed && mayNeedVault && findVault(path, true);
  if (!found) return { path, problems: [], warnings: [] };
  const { names, warnings } = await openVault(found.root, settings);
  return { path: await pathToRead(names, found.parts), names, problems: [], warnings };
}

/**
 * Finds the path on the disk that a job is to write. With `hideNames`, a target folder that is not
 * inside a vault is made into a vault.
 * @param settings Missing if the job writes plaintext.
 * @param source The folder that the job reads. It must not contain the vault or be inside it.
 */
export async function placeToWrite(
  path: string,
  kind: EntryKind,
  settings: Settings | undefined,
  options: FileOptions,
  source?: string,
): Promise<Place> {
  if (!options.hideNames || !settings) {
    refuseVault(path, settings ? "ciphertext" : "plaintext", kind === "folder");
    return { path, problems: [], warnings: [] };
  }
  const { targetVaults } = options;
  const newRoot = targetVaults?.newRoot ?? (kind === "folder" ? path : undefined);
  const found = findVault(path, true) ?? (newRoot === undefined ? undefined : below(newRoot, path));
  if (!found) throw needsVault();
  if (source !== undefined) assertApart(source, found.root);
  const known = targetVaults?.opened.get(realPathOnceCreated(found.root));
  const vault = known ?? (await openVaultForWriting(found.root, settings, options));
  // The vault's warnings are reported once, with the first job that uses it. Later jobs get it
  // without them.
  const afterwards = { ...vault, warnings: [], lackRecoveryKey: [], isNewFolder: false };
  targetVaults?.opened.set(realPathOnceCreated(found.root), afterwards);
  const { names, warnings, isNewFolder } = vault;
  const { path: stored, toMake } = await pathToWrite(names, found.parts, kind);
  await names.prepare(toMake);
  const notices = new Notices();
  for (const keyFile of vault.lackRecoveryKey) notices.add(keyFile, "noFreeSlot");
  return { path: stored, names, isNewFolder, problems: notices.problems(), warnings };
}

/**
 * Checks a path argument. `checkPath` refuses a missing path that looks like a secret passed by
 * mistake. Such a path is accepted here if it leads into a vault, where the names on the disk are
 * encrypted, so that the path as the user writes it never exists.
 */
export function checkPlainPath(name: "source" | "folder" | "target", value: unknown): string {
  try {
    return checkPath(name, value, name !== "target");
  } catch (error) {
    const isMissing = hasCode(error, "ENAMETOOLONG", "ENOENT") && typeof value === "string";
    if (isMissing && findVault(value)) return value;
    throw error;
  }
}

function below(root: string, path: string): VaultPath {
  return { root, parts: relative(root, path).split(sep).filter(Boolean) };
}

export function needsVault(): Error {
  return badOption(TypeError, "hideNames", "must go with a folder, or with a path in a vault");
}

/** Replaces a vault's encrypted names in a path or message with their plain names. */
export function revealText(text: string, places: Pick<Place, "names">[]): string {
  return places.reduce((revealed, { names }) => names?.reveal(revealed) ?? revealed, text);
}

/** Replaces a vault's encrypted names with plain ones in an error's message, path and advice. */
export function revealError<E>(error: E, places: Pick<Place, "names">[]): E {
  if (!places.some(({ names }) => names) || !hasMessage(error)) return error;
  for (const field of ["message", "path"]) {
    const text: unknown = Reflect.get(error, field);
    if (typeof text === "string") Reflect.set(error, field, revealText(text, places));
  }
  const advice = adviceOf(error);
  if (advice.problem) withAdvice(error, { ...advice, problem: revealText(advice.problem, places) });
  return error;
}

/**
 * Recognises an error by its `message`, because `instanceof Error` is false for Node's own errors
 * inside a `vm` context.
 */
function hasMessage(value: unknown): value is Error {
  return typeof value === "object" && value !== null && "message" in value;
}

/**
 * Runs a job, and replaces a vault's encrypted names with plain ones in its report or error. The
 * problems and warnings in `places` are added to the report.
 */
export async function reportOn(
  places: Place[],
  job: () => Promise<DirectoryReport>,
): Promise<DirectoryReport> {
  const report = await job().catch((error: unknown) => {
    throw revealError(error, places);
  });
  if (!places.some(({ names }) => names)) return report;
  const text = (path: string) => revealText(path, places);
  const { gone, deleted, plan } = report;
  const problems = [...places.flatMap((place) => place.problems), ...report.problems];
  const warnings = [...places.flatMap((place) => place.warnings), ...(report.warnings ?? [])];
  return {
    ...report,
    problems: problems.map(({ path, error }) => ({
      path: text(path),
      error: revealError(error, places),
    })),
    ...(warnings.length > 0 && {
      warnings: warnings.map(({ path, message }) => ({ path: text(path), message: text(message) })),
    }),
    ...(gone && { gone: gone.map(text).sort() }),
    ...(deleted && { deleted: deleted.map(text) }),
    ...(plan && { plan: plan.map(({ action, path }) => ({ action, path: text(path) })) }),
  };
}
