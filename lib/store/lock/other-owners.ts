import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { ignoring } from "../../common/errors.js";
import { quoted } from "../../common/text.js";
import { localDisk, removeFile } from "../disk.js";
import type { Identity } from "../disk.js";
import { isLocal, retryWhileInUse } from "../platform.js";
import { isTie, isTieOf, tieName } from "./file-tie.js";
import { checkLiveness, isLivenessFile } from "./liveness.js";
import { fateOf, isClaim, livenessFileOf, parseClaim, sharesPids } from "./owner.js";

export function cannotTell(who: string, folder: string): string {
  return `${who}. If that has ended, delete the folder ${quoted(folder)}, but not the journal`;
}

/**
 * Clears what dead owners have left, and describes an owner that remains.
 * @param wanted Gives the file that the caller means to write, if it exists.
 */
export async function findOtherOwner(
  folder: string,
  ownClaim: string,
  wanted: () => Identity | undefined,
) {
  // A dead owner's files hold nothing, also where they are not ours to remove.
  const clear = (name: string) => removeFile(join(folder, name)).catch(() => undefined);
  const own = [ownClaim, livenessFileOf(ownClaim)];
  const names = (await readdir(folder)).filter((name) => !own.includes(name));
  const ties = new Set(names.filter(isTie));
  for (const claim of names.filter(isClaim)) {
    const owner = await describeUnlessDead(folder, claim);
    if (!owner) {
      await clear(claim);
      continue;
    }
    const tie = names.find((name) => isTieOf(claim, name));
    // Two machines that share a file need not see the same inode number.
    if (tie === undefined || !isLocal(folder)) return owner;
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

/** Undefined for an owner that is dead, or has given up this claim. Age alone proves neither. */
async function describeUnlessDead(folder: string, claim: string): Promise<string | undefined> {
  const status = await retryWhileInUse(() => stat(join(folder, claim))).catch(ignoring("ENOENT"));
  if (!status) return undefined;
  const owner = parseClaim(claim);
  if (!owner) return cannotTell("an unknown program", folder);
  const fates = [fateOf(owner, status.mtimeMs)];
  const file = livenessFileOf(claim);
  if (isLivenessFile(file)) fates.push(await checkLiveness(folder, file));
  // A liveness file that nobody holds is a copy, or was closed, even if its process lives on. One
  // that is missing says less, since a cleaner of old files may have removed it.
  if (fates[1] === "dead" && localDisk.has(join(folder, file))) return undefined;

  const isNear = sharesPids(owner);
  const name = `process ${owner.pid}${isNear ? "" : " of another container or sandbox"}`;
  if (fates.includes("alive")) return `${name}. Close it there first`;
  if (fates.includes("dead")) return undefined;
  return cannotTell(isNear ? name : "a process on another machine or in another container", folder);
}
