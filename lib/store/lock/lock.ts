import { randomBytes } from "node:crypto";
import {
  closeSync,
  constants,
  lstatSync,
  rmdirSync,
  statSync,
  unlinkSync,
  writeFileSync,
} from "node:fs";
import { mkdir, readdir, rename, rmdir, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { atExit } from "../../common/async/at-exit.js";
import {
  hasCode,
  ignoring,
  StreamError,
  tryOrUndefined,
  undoOnFailure,
} from "../../common/errors.js";
import { quoted } from "../../common/text/quoting.js";
import { currentPathOf, localDisk, STICKY } from "../disk.js";
import type { Ownership } from "../disk.js";
import type { Identity } from "../stamp.js";
import { isLinux, isMountedFile, pin } from "../platform.js";
import { hasLockName, lockPathOf } from "../sidecar.js";
import { warnOnce } from "../../common/warnings.js";
import { entriesFor } from "./entries.js";
import type { Entries } from "./entries.js";
import { isTieTo, tieName } from "./file-tie.js";
import { openLivenessFile } from "./liveness.js";
import type { LivenessFile } from "./liveness.js";
import { describeUncertainOwner, findOtherOwner } from "./other-owners.js";
import { claimName, thisProcess } from "./owner.js";

// Node has no flock, so a lock is a folder. Each contender leaves an empty file in it, called its
// claim, and then looks for other claims. A contender that sees none holds the lock. Two contenders
// may see each other, but they can never both see none. Every claim has a unique name, so removing
// a dead owner's claim cannot remove a live one. A claim's liveness file is opened before the claim
// is made, and closed after the claim is removed.

const ATTEMPTS = 6;
const MAX_PAUSE_MS = 20;

interface Claim {
  folder: string;
  entries: Entries;
  name: string;
  liveness: LivenessFile | undefined;
  tie?: string;
  /** This descriptor of the lock's folder lets us find it again if a parent folder is renamed. */
  pinned?: number | undefined;
}

/** Calling it gives up the lock. */
export interface Unlock {
  (): Promise<void>;
  /**
   * Limits the lock to `file`. If the locked path later leads to another file, this lock does not
   * block the writers of that file.
   */
  tieTo(file: Identity): void;
}

/** Locks the file at the real `path` for writing, and returns the function that unlocks it. */
export async function lock(path: string): Promise<Unlock> {
  if (isMountedFile(path)) warnOfMount(path);
  const folder = lockPathOf(path);
  let owner = describeUncertainOwner("another user", folder);
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    // Two contenders that saw each other both withdraw. A random pause lets one of them go first.
    if (attempt > 0) await sleep(Math.random() * MAX_PAUSE_MS);
    const claim = await leaveClaim(folder);
    if (!claim) continue;
    const unlock = () => withdraw(claim);
    const isHeld = await undoOnFailure(async () => {
      const other = await findOtherOwner(folder, claim.name, () => localDisk.stamp(path));
      owner = other ?? owner;
      return !other && (await hasLivenessIfPossible(claim));
    }, unlock);
    if (isHeld) return hold(claim);
    await unlock();
  }
  throw locked(path, owner);
}

/**
 * Throws if `file`, which is now at `path`, still has a writer that opened it under another name in
 * the same folder. That writer's lock is found by the inode number that it records. Versions 0.1
 * and 0.2 record none, so the locks of `formerPaths`, the file's earlier names, are checked too.
 */
export async function assertNoWriterUnderOtherName(
  path: string,
  file: Identity,
  formerPaths: string[],
): Promise<void> {
  const parent = dirname(path);
  const formerLocks = formerPaths.map(lockPathOf);
  for (const name of (await readdir(parent)).filter(hasLockName)) {
    const folder = join(parent, name);
    if (folder === lockPathOf(path)) continue;
    const names = await readdir(folder).catch(ignoring("ENOENT", "ENOTDIR", "EACCES"));
    const isTied = names?.some((each) => isTieTo(file.ino, each));
    if (!isTied && !formerLocks.includes(folder)) continue;
    // A lock that records no inode may belong to a writer that is still creating a new file under
    // the old name. That writer will soon record its inode, so we retry before we throw.
    for (let attempt = 1; ; attempt++) {
      const owner = await findOtherOwner(folder, "", () => file).catch(ignoring("ENOENT"));
      if (!owner) break;
      if (isTied || attempt === ATTEMPTS) throw locked(path, owner);
      await sleep(MAX_PAUSE_MS);
    }
  }
}

function locked(path: string, owner: string): StreamError {
  return new StreamError("ERR_LOCKED", `${quoted(path)} is open for writing by ${owner}.`);
}

function hold(claim: Claim): Unlock {
  claim.pinned = isLinux() ? tryOrUndefined(() => pin(claim.folder)) : undefined;
  const cancel = atExit(() => withdrawAtExit(claim));
  return Object.assign(() => withdraw(claim).finally(cancel), {
    tieTo({ ino }: Identity) {
      // The tie file records which inode the lock is for. Without it the lock blocks every other
      // writer of the path, so a failure to write it is safe to ignore.
      const tie = (claim.tie = tieName(claim.name, ino));
      tryOrUndefined(() => writeFileSync(join(claim.folder, tie), "", { flag: "wx" }));
    },
  });
}

function warnOfMount(path: string): void {
  warnOnce(
    "SEEKCRYPT_MOUNTED_FILE",
    `${quoted(path)} is mounted by itself, so its lock and journal stay in this container. ` +
      "Edits are not protected from other writers or from a crash. Mount its folder instead.",
  );
}

/**
 * Creates this process's claim, an empty file in the lock's `folder`. Returns undefined if the
 * lock's last holder has just removed the folder, or if we may not write in it.
 */
async function leaveClaim(folder: string): Promise<Claim | undefined> {
  const entries = entriesFor(folder);
  await makeFolder(folder, entries);
  const liveness = await openLivenessFile(folder);
  const claim = { folder, entries, name: claimName(thisProcess(), liveness?.name), liveness };
  try {
    await entries.makeFile(join(folder, claim.name));
    return claim;
  } catch (error) {
    await withdraw(claim).catch(() => undefined);
    if (hasCode(error, "ENOENT", "EACCES")) return undefined;
    throw error;
  }
}

/**
 * Returns false if the claim lacks a liveness file (which shows others that we are running)
 * although one can be made here. The caller must then claim the lock again. Another contender may
 * have removed that file or its folder just before the claim was made.
 */
async function hasLivenessIfPossible(claim: Claim): Promise<boolean> {
  const { folder, liveness } = claim;
  if (liveness) return localDisk.stamp(join(folder, liveness.name)) !== undefined;
  claim.liveness = await openLivenessFile(folder);
  return !claim.liveness;
}

/**
 * Closes the descriptor that tracks the lock's folder through renames, and returns the folder's
 * current path.
 */
function unpin(claim: Claim): string {
  const { pinned } = claim;
  if (pinned === undefined) return claim.folder;
  claim.pinned = undefined;
  claim.folder = tryOrUndefined(() => currentPathOf(pinned)) ?? claim.folder;
  closeSync(pinned);
  return claim.folder;
}

async function withdraw(claim: Claim): Promise<void> {
  const { entries, name, liveness, tie } = claim;
  const folder = unpin(claim);
  claim.liveness = undefined;
  await entries.removeFile(join(folder, name)).finally(() => liveness?.close());
  const rest = [liveness?.name, tie].filter((each) => each !== undefined);
  await Promise.all(rest.map((each) => entries.removeFile(join(folder, each))));
  // An empty folder locks nothing, so it does no harm if it cannot be removed.
  await rmdir(folder).catch(() => undefined);
}

/**
 * Removes the lock at exit, since programs often leave a log open. This only tidies up: the next
 * writer would clear a dead owner's claim anyway.
 */
function withdrawAtExit(claim: Claim): void {
  try {
    // After `process.exit`, a write can still be under way on the thread pool. The lock must then
    // stay, so that no other writer starts before that write ends.
    if (process.getActiveResourcesInfo().some((kind) => kind.startsWith("FSReq"))) return;
    const folder = unpin(claim);
    for (const name of [claim.name, claim.liveness?.name, claim.tie]) {
      if (name !== undefined) unlinkSync(join(folder, name));
    }
    rmdirSync(folder);
  } catch {
    // The next writer clears what is left.
  }
}

/**
 * Creates the lock's folder. If we are killed before its mode is set, other users cannot write in
 * it, but they can remove it and make another. A sticky parent such as /tmp forbids that removal,
 * so there the folder is made under a temporary name, and renamed once it has its mode.
 */
async function makeFolder(folder: string, entries: Entries): Promise<void> {
  const parent = tryOrUndefined(() => statSync(dirname(folder)));
  if (!parent || !(parent.mode & STICKY)) {
    await entries.makeFolder(folder).then(
      () => shareLikeParent(folder, parent),
      (error: unknown) => {
        if (!hasCode(error, "EEXIST")) throw error;
        refuseLink(folder);
      },
    );
  } else if (localDisk.has(folder)) {
    refuseLink(folder);
  } else {
    const temporary = lockPathOf(join(dirname(folder), `.${randomBytes(6).toString("hex")}`));
    await mkdir(temporary);
    await shareLikeParent(temporary, parent);
    // The rename fails if another contender was quicker, and then we use that contender's folder.
    await rename(temporary, folder).catch(() => rmdir(temporary));
  }
}

/**
 * Throws if the lock's folder is a symbolic link. Following it would make us create and delete
 * files in a folder that someone else has chosen.
 */
function refuseLink(folder: string): void {
  if (!tryOrUndefined(() => lstatSync(folder).isSymbolicLink())) return;
  throw new StreamError("ERR_LOCKED", `${quoted(folder)} is a link, and not a lock. Delete it.`);
}

/**
 * Gives the folder its parent's owner and mode, so that everyone who may write beside the file can
 * clear the claim of another user's dead process.
 */
async function shareLikeParent(folder: string, parent: Ownership | undefined): Promise<void> {
  const { O_DIRECTORY, O_NOFOLLOW } = constants;
  const opened = await localDisk.open(folder, O_DIRECTORY | O_NOFOLLOW).catch(() => undefined);
  try {
    await opened?.shareLike(parent ?? (await stat(dirname(folder))));
  } finally {
    await opened?.close();
  }
}
