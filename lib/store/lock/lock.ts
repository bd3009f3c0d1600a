import { constants, rmdirSync, unlinkSync } from "node:fs";
import { mkdir, rmdir, stat, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { atExit } from "../../common/at-exit.js";
import { hasCode, ignoring, StreamError, undoOnFailure } from "../../common/errors.js";
import { quoted } from "../../common/text.js";
import { localDisk, removeFile } from "../disk.js";
import { isMountedFile, retryWhileInUse } from "../platform.js";
import { lockPathOf } from "../sidecar.js";
import { warnOnce } from "../../common/warnings.js";
import { openLivenessFile } from "./liveness.js";
import type { LivenessFile } from "./liveness.js";
import { cannotTell, findOtherOwner } from "./other-owners.js";
import { claimName, thisProcess } from "./owner.js";

// Node has no flock. A lock is a folder in which each contender leaves an empty file, its claim, and
// then looks for others: whoever sees none holds the lock. Two can see each other, but never both
// see none. No claim shares a name with another, so removing a dead one cannot hit a live one.
// A claim's liveness file is opened before it is made, and closed after it is removed.

const ATTEMPTS = 6;
const MAX_PAUSE_MS = 20;

interface Claim {
  folder: string;
  name: string;
  liveness: LivenessFile | undefined;
}

/** Takes the one writer's place at the real `path`, and returns the function that gives it up. */
export async function lock(path: string): Promise<() => Promise<void>> {
  if (isMountedFile(path)) warnOfMount(path);
  const folder = lockPathOf(path);
  let owner = cannotTell("another user", folder);
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    // Contenders that met each other part again by chance.
    if (attempt > 0) await sleep(Math.random() * MAX_PAUSE_MS);
    const claim = await leaveClaim(folder);
    if (!claim) continue;
    const unlock = () => withdraw(claim);
    const isHeld = await undoOnFailure(async () => {
      const other = await findOtherOwner(folder, claim.name);
      owner = other ?? owner;
      return !other && (await hasLivenessIfPossible(claim));
    }, unlock);
    if (isHeld) {
      const cancel = atExit(() => withdrawAtExit(claim));
      return () => unlock().finally(cancel);
    }
    await unlock();
  }
  throw new StreamError("ERR_LOCKED", `${quoted(path)} is open for writing by ${owner}.`);
}

function warnOfMount(path: string): void {
  warnOnce(
    "SEEKCRYPT_MOUNTED_FILE",
    `${quoted(path)} is mounted by itself, so its lock and journal stay in this container. ` +
      "Edits are not protected from other writers or from a crash. Mount its folder instead.",
  );
}

/** Undefined if the last holder removed the folder in between, or it is closed to this user. */
async function leaveClaim(folder: string): Promise<Claim | undefined> {
  await retryWhileInUse(() => mkdir(folder)).then(
    () => shareLikeParent(folder),
    ignoring("EEXIST"),
  );
  const liveness = await openLivenessFile(folder);
  const claim = { folder, name: claimName(thisProcess(), liveness?.name), liveness };
  try {
    await retryWhileInUse(() => writeFile(join(folder, claim.name), "", { flag: "wx" }));
    return claim;
  } catch (error) {
    await withdraw(claim).catch(() => undefined);
    if (hasCode(error, "ENOENT", "EACCES")) return undefined;
    throw error;
  }
}

/** Until its claim was made, a contender could take a liveness file, or its folder, away. */
async function hasLivenessIfPossible(claim: Claim): Promise<boolean> {
  const { folder, liveness } = claim;
  if (liveness) return localDisk.stamp(join(folder, liveness.name)) !== undefined;
  claim.liveness = await openLivenessFile(folder);
  return !claim.liveness;
}

async function withdraw(claim: Claim): Promise<void> {
  const { folder, name, liveness } = claim;
  claim.liveness = undefined;
  await removeFile(join(folder, name)).finally(() => liveness?.close());
  if (liveness) await removeFile(join(folder, liveness.name));
  // An empty folder locks nothing, so one that cannot go may stay.
  await rmdir(folder).catch(() => undefined);
}

/** A log is often never closed. A claim that stays is a dead owner's, so this only tidies up. */
function withdrawAtExit({ folder, name, liveness }: Claim): void {
  try {
    // After `process.exit`, a write can still be under way on another thread.
    if (process.getActiveResourcesInfo().some((kind) => kind.startsWith("FSReq"))) return;
    unlinkSync(join(folder, name));
    if (liveness) unlinkSync(join(folder, liveness.name));
    rmdirSync(folder);
  } catch {
    // The next writer clears what is left.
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
