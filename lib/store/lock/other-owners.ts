import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { ignoring } from "../../common/errors.js";
import { quoted } from "../../common/text.js";
import { removeFile } from "../disk.js";
import { retryWhileInUse } from "../platform.js";
import { checkLiveness, isLivenessFile } from "./liveness.js";
import { fateOf, isClaim, livenessFileOf, parseClaim, sharesPids } from "./owner.js";

export function cannotTell(who: string, folder: string): string {
  return `${who}. If that has ended, delete the folder ${quoted(folder)}, but not the journal`;
}

/** Clears what dead owners have left, and describes an owner that remains. */
export async function findOtherOwner(folder: string, ownClaim: string) {
  // A dead owner's files hold nothing, also where they are not ours to remove.
  const clear = (name: string) => removeFile(join(folder, name)).catch(() => undefined);
  const own = [ownClaim, livenessFileOf(ownClaim)];
  const names = (await readdir(folder)).filter((name) => !own.includes(name));
  for (const claim of names.filter(isClaim)) {
    const owner = await describeUnlessDead(folder, claim);
    if (owner) return owner;
    await clear(claim);
  }
  for (const name of names.filter(isLivenessFile)) {
    if ((await checkLiveness(folder, name)) === "dead") await clear(name);
  }
  return undefined;
}

/** Any proof of life outweighs any sign of death, and age alone is never one. */
async function describeUnlessDead(folder: string, claim: string): Promise<string | undefined> {
  const status = await retryWhileInUse(() => stat(join(folder, claim))).catch(ignoring("ENOENT"));
  if (!status) return undefined;
  const owner = parseClaim(claim);
  if (!owner) return cannotTell("an unknown program", folder);
  const fates = [fateOf(owner, status.mtimeMs)];
  const file = livenessFileOf(claim);
  if (fates[0] !== "alive" && isLivenessFile(file)) fates.push(await checkLiveness(folder, file));

  const isNear = sharesPids(owner);
  const name = `process ${owner.pid}${isNear ? "" : " of another container or sandbox"}`;
  if (fates.includes("alive")) return `${name}. Close it there first`;
  if (fates.includes("dead")) return undefined;
  return cannotTell(isNear ? name : "a process on another machine or in another container", folder);
}
