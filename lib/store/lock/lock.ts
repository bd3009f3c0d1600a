import { constants } from "node:fs";
import { mkdir, readdir, rmdir, stat, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { hasCode, ignoring, StreamError, undoOnFailure } from "../../common/errors.js";
import { quoted } from "../../common/text.js";
import { localDisk } from "../disk.js";
import { claimName, fateOf, parseClaim, thisProcess } from "./owner.js";
import { lockPathOf } from "../sidecar.js";

// Node has no flock. A lock is a folder in which each contender leaves an empty file, and then
// looks for others: whoever sees none holds the lock. Two can both see a rival, but never both
// see none. No claim shares a name with another, so removing a dead one cannot hit a live one.

const ATTEMPTS = 6;
const MAX_PAUSE_MS = 20;

/** Takes the one writer's place at `path`, and returns the function that gives it up. */
export async function lock(path: string): Promise<() => Promise<void>> {
  const folder = lockPathOf(path);
  const claim = claimName(thisProcess());
  const unlock = async () => {
    await localDisk.remove(join(folder, claim));
    await rmdir(folder).catch(ignoring("ENOTEMPTY", "EEXIST", "ENOENT"));
  };
  let rival = cannotTell("another user", folder);
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    // Contenders that met each other part again by chance.
    if (attempt > 0) await sleep(Math.random() * MAX_PAUSE_MS);
    if (!(await undoOnFailure(() => leaveClaim(folder, claim), unlock))) continue;
    const found = await undoOnFailure(() => findRival(folder, claim), unlock);
    if (!found) return unlock;
    rival = found;
    await unlock();
  }
  throw new StreamError("ERR_LOCKED", `${quoted(path)} is open for writing by ${rival}.`);
}

/** False if the last holder removed the folder in between, or it is closed to this user. */
async function leaveClaim(folder: string, claim: string): Promise<boolean> {
  await mkdir(folder).then(() => shareLikeParent(folder), ignoring("EEXIST"));
  try {
    await writeFile(join(folder, claim), "", { flag: "wx" });
    return true;
  } catch (error) {
    if (hasCode(error, "ENOENT", "EACCES")) return false;
    throw error;
  }
}

/** So that whoever may write beside the file can clear the claim of another user's dead process. */
async function shareLikeParent(folder: string): Promise<void> {
  const { O_DIRECTORY, O_NOFOLLOW } = constants;
  const opened = await localDisk.open(folder, O_DIRECTORY | O_NOFOLLOW).catch(() => undefined);
  try {
    await opened?.shareLike(await stat(dirname(folder)));
  } finally {
    await opened?.close();
  }
}

function cannotTell(who: string, folder: string): string {
  return `${who}. If that has ended, delete the folder ${quoted(folder)}, but not the journal`;
}

/** Clears the claims of the dead, and describes one that remains. */
async function findRival(folder: string, ownClaim: string): Promise<string | undefined> {
  for (const claim of await readdir(folder)) {
    // Dotfiles are what file managers leave in any folder that they show.
    if (claim === ownClaim || claim.startsWith(".")) continue;
    const status = await stat(join(folder, claim)).catch(ignoring("ENOENT"));
    if (!status) continue;
    const owner = parseClaim(claim);
    const fate = owner ? fateOf(owner, status.mtimeMs) : "unknown";
    if (owner && fate === "alive") return `process ${owner.pid}. Close it there first`;
    if (fate === "unknown")
      return cannotTell("a process on another machine or in another container", folder);
    await localDisk.remove(join(folder, claim));
  }
  return undefined;
}
