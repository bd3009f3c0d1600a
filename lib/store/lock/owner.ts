import { createHash, randomBytes } from "node:crypto";
import { readlinkSync, statSync } from "node:fs";
import { hostname, uptime } from "node:os";
import { basename } from "node:path";
import { hasCode, tryOrUndefined } from "../../common/errors.js";
import { isLinux, readSystemFile } from "../platform.js";

const UNKNOWN = "0";

export type Fate = "alive" | "dead" | "unknown";

/** Describes a process well enough to prove later that it has ended. */
export interface Owner {
  pid: number;
  /** This is the system's id of the thread, since a worker thread can end before its process. */
  thread: string;
  /**
   * This is the start time, in ticks since boot. It tells apart two processes with the same pid.
   */
  started: string;
  /** This identifies the pid namespace, outside which `pid` means nothing. */
  namespace: string;
  boot: string;
  machine: string;
}

let self: Owner | undefined;

export function thisProcess(): Owner {
  return (self ??= describeThisProcess());
}

function describeThisProcess(): Owner {
  const link = (path: string) => (isLinux() ? tryOrUndefined(() => readlinkSync(path)) : undefined);
  // If /proc was mounted for another pid namespace, our pid means another process there.
  const hasOwnProc = link("/proc/self") === String(process.pid);
  const host = tryOrUndefined(hostname) ?? randomId();
  return {
    pid: process.pid,
    thread: hasOwnProc ? basename(link("/proc/thread-self") ?? UNKNOWN) : UNKNOWN,
    started: hasOwnProc ? (statusOf(process.pid)?.started ?? UNKNOWN) : UNKNOWN,
    // If we cannot see our namespace, a random id makes sure that it matches no other.
    namespace: isLinux() ? fingerprint(link("/proc/self/ns/pid") ?? randomId()) : UNKNOWN,
    boot: fingerprint(readSystemFile("/proc/sys/kernel/random/boot_id")),
    machine: fingerprint(`${host} ${readSystemFile("/etc/machine-id") ?? ""}`),
  };
}

/**
 * Returns the name of the empty file with which `owner` claims a lock. The name holds all of
 * `owner`, so there is no content that a crash could leave half written. Version 0.1 parses the
 * name too, so the fields must not change. The last field is unique, and names `livenessFile` if
 * given.
 */
export function claimName(owner: Owner, livenessFile?: string): string {
  const { pid, thread, started, namespace, boot, machine } = owner;
  const id = livenessFile?.slice(1) ?? randomId();
  return [pid, thread, started, namespace, boot, machine, id].join("-");
}

/**
 * Tells whether a file in a lock's folder is a process's claim to the lock. The pattern is loose
 * enough for the claims of later versions, but rejects files such as `.DS_Store`.
 */
export const isClaim = (name: string): boolean => /^\d+-/.test(name);

/** Returns the name that the claim's liveness file has, if there is such a file. */
export const livenessFileOf = (claim: string): string =>
  `.${claim.slice(claim.lastIndexOf("-") + 1)}`;

export function parseClaim(name: string): Owner | undefined {
  const match = /^([1-9]\d{0,8})-(\d+)-(\d+)-(\w+)-(\w+)-(\w+)-\w+$/.exec(name);
  if (!match) return undefined;
  const [, pid = "", thread = "", started = "", namespace = "", boot = "", machine = ""] = match;
  return { pid: Number(pid), thread, started, namespace, boot, machine };
}

/** Tells whether the owner's pid means the same process to us as it did to the owner. */
export function sharesPids(owner: Owner): boolean {
  const us = thisProcess();
  if (owner.boot !== us.boot) return false;
  if (us.boot !== UNKNOWN) return owner.namespace === us.namespace;
  return owner.machine === us.machine && [us.namespace, UNKNOWN].includes(owner.namespace);
}

/**
 * Tells whether the owner is alive, as far as its description can prove that. A pid that is in use
 * proves nothing by itself, since pids are reused.
 * @param claimedAt This is when the owner made its claim, in milliseconds since 1970.
 */
export function fateOf(owner: Owner, claimedAt: number): Fate {
  if (!sharesPids(owner)) return endedWithLastBoot(owner, claimedAt) ? "dead" : "unknown";
  try {
    process.kill(owner.pid, 0);
  } catch (error) {
    if (hasCode(error, "ESRCH")) return "dead";
  }
  const status = statusOf(owner.pid);
  if (!status || [owner.started, thisProcess().started].includes(UNKNOWN)) return "unknown";
  const isEndedWorker = owner.thread !== UNKNOWN && lacksThread(owner);
  return status.isZombie || status.started !== owner.started || isEndedWorker ? "dead" : "alive";
}

function lacksThread({ pid, thread }: Owner): boolean {
  const path = `/proc/${pid}/task/${thread}`;
  return tryOrUndefined(() => !statSync(path, { throwIfNoEntry: false })) ?? false;
}

function endedWithLastBoot(owner: Owner, claimedAt: number): boolean {
  const us = thisProcess();
  if (owner.machine !== us.machine || owner.boot === us.boot) return false;
  // A claim with another boot id that was made after we booted cannot be from this machine's
  // previous boot. It comes from a clone of this machine, which may still be running.
  const bootedAt = Date.now() - (tryOrUndefined(uptime) ?? Infinity) * 1000;
  return ![owner.boot, us.boot].includes(UNKNOWN) && claimedAt < bootedAt;
}

function statusOf(pid: number): { started: string; isZombie: boolean } | undefined {
  const line = readSystemFile(`/proc/${pid}/stat`);
  // The command's name comes first, in brackets, and may itself hold brackets and spaces.
  const fields = line?.slice(line.lastIndexOf(")") + 2).split(" ");
  const [state, threads, started] = [fields?.[0], fields?.[17], fields?.[19]];
  // A killed process shows as a zombie while its other threads may still be writing, so it counts
  // as ended only when a single thread is left.
  return started ? { started, isZombie: state === "Z" && threads === "1" } : undefined;
}

function fingerprint(text: string | undefined): string {
  return text ? createHash("sha256").update(text).digest("hex").slice(0, 16) : UNKNOWN;
}

function randomId(): string {
  return randomBytes(6).toString("hex");
}
