import { stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { ignoring } from "../../common/errors.js";
import { quoted } from "../../common/text/quoting.js";
import { localDisk } from "../disk.js";
import type { Identity } from "../stamp.js";
import { isLocal, retryWhileInUse } from "../platform.js";
import { entriesFor } from "./entries.js";
import { isTie, isTieOf, tieName } from "./file-tie.js";
import { checkLiveness, isLivenessFile } from "./liveness.js";
import { fateOf, isClaim, livenessFileOf, parseClaim, sharesPids } from "./owner.js";

export function describeUncertainOwner(who: string, folder: string): string {
  return `${who}. If that has ended, delete the folder ${quoted(folder)}, but not the journal`;
}

/**
 * Removes what dead owners have left in the lock's folder. Returns a description of an owner that
 * still blocks the caller, or undefined if there is none.
 * @param wanted This returns the file that the caller wants to write, if it exists.
 */
export async function findOtherOwner(
  folder: string,
  ownClaim: string,
  wanted: () => Identity | undefined,
) {
  const entries = entriesFor(folder);
  // A dead owner's files lock nothing, so it does no harm if we may not remove them.
  const clear = (name: string) => entries.removeFile(join(folder, name)).catch(() => undefined);
  const own = [ownClaim, livenessFileOf(ownClaim)];
  const names = (await entries.list(folder)).filter((name) => !own.includes(name));
  const ties = new Set(names.filter(isTie));
  for (const claim of names.filter(isClaim)) {
    const owner = await describeUnlessDead(folder, claim);
    if (!owner) {
      await clear(claim);
      continue;
    }
    const tie = names.find((name) => isTieOf(claim, name));
    // A tie file limits its owner's lock to one inode. We honour that limit only on a local disk,
    // since two machines may see different inode numbers for one file.
    if (tie === undefined || !isLocal(dirname(folder))) return owner;
    const file = wanted();
    if (file && tie === tieName(claim, file.ino)) return owner;
    ties.delete(tie);
  }
  for (const tie of ties) await clear(tie);
  for (const name of names.filter(isLivenessFile)) {
    if ((await checkLiveness(folder, name)) === "dead") await clear(name);
  }
  return undefined;
}

/**
 * Returns a description of the process that made `claim`, for an error message. Returns undefined
 * if that process is dead or has given up the claim. A claim never expires just because it is old.
 */
async function describeUnlessDead(folder: string, claim: string): Promise<string | undefined> {
  const status = await retryWhileInUse(() => stat(join(folder, claim))).catch(ignoring("ENOENT"));
  if (!status) return undefined;
  const owner = parseClaim(claim);
  if (!owner) return describeUncertainOwner("an unknown program", folder);
  const fates = [fateOf(owner, status.mtimeMs)];
  const file = livenessFileOf(claim);
  if (isLivenessFile(file)) fates.push(await checkLiveness(folder, file));
  // If the liveness file exists but no process has it open, the lock was copied or released, so the
  // claim is void even if its process is alive. A missing liveness file does not prove that, since
  // a cleanup job may have removed it.
  if (fates[1] === "dead" && localDisk.has(join(folder, file))) return undefined;

  const isNear = sharesPids(owner);
  const name = `process ${owner.pid}${isNear ? "" : " of another container or sandbox"}`;
  if (fates.includes("alive")) return `${name}. Close it there first`;
  if (fates.includes("dead")) return undefined;
  return describeUncertainOwner(
    isNear ? name : "a process on another machine or in another container",
    folder,
  );
}
