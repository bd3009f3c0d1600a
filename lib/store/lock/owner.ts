import { createHash, randomBytes } from "node:crypto";
import { readlinkSync, statSync } from "node:fs";
import { hostname, uptime } from "node:os";
import { basename } from "node:path";
import { hasCode } from "../../common/errors.js";
import { ifOffered, isLinux, readSystemFile } from "../platform.js";

const UNKNOWN = "0";

export type Fate = "alive" | "dead" | "unknown";

/** A process, described well enough to prove later that it is gone. */
export interface Owner {
  pid: number;
  /** The system's id of the thread. A worker can be ended without its process. */
  thread: string;
  /** When it started, in ticks since the boot: a reused pid has another. */
  started: string;
  /** The pid namespace, outside which `pid` means nothing. */
  namespace: string;
  boot: string;
  machine: string;
}

let self: Owner | undefined;

export function thisProcess(): Owner {
  return (self ??= describeThisProcess());
}

function describeThisProcess(): Owner {
  const link = (path: string) => (isLinux() ? ifOffered(() => readlinkSync(path)) : undefined);
  // A /proc that was mounted for another namespace has other processes under our numbers.
  const hasOwnProc = link("/proc/self") === String(process.pid);
  const host = ifOffered(hostname) ?? randomId();
  return {
    pid: process.pid,
    thread: hasOwnProc ? basename(link("/proc/thread-self") ?? UNKNOWN) : UNKNOWN,
    started: hasOwnProc ? (statusOf(process.pid)?.started ?? UNKNOWN) : UNKNOWN,
    // A namespace that we cannot see must match nobody's: a host name does not tell them apart.
    namespace: isLinux() ? fingerprint(link("/proc/self/ns/pid") ?? randomId()) : UNKNOWN,
    boot: fingerprint(readSystemFile("/proc/sys/kernel/random/boot_id")),
    machine: fingerprint(`${host} ${readSystemFile("/etc/machine-id") ?? ""}`),
  };
}

/**
 * A file name that says it all, so there is no content for a crash to tear. Version 0.1 reads it
 * too, so the fields are fixed. The last makes it unique, and names any liveness file.
 */
export function claimName(owner: Owner, livenessFile?: string): string {
  const { pid, thread, started, namespace, boot, machine } = owner;
  const id = livenessFile?.slice(1) ?? randomId();
  return [pid, thread, started, namespace, boot, machine, id].join("-");
}

/** Also true of a later version's claim, but not of what file managers leave in a folder. */
export const isClaim = (name: string): boolean => /^\d+-/.test(name);

/** The name that the claim's liveness file has, if it has one. */
export const livenessFileOf = (claim: string): string =>
  `.${claim.slice(claim.lastIndexOf("-") + 1)}`;

export function parseClaim(name: string): Owner | undefined {
  const match = /^([1-9]\d{0,8})-(\d+)-(\d+)-(\w+)-(\w+)-(\w+)-\w+$/.exec(name);
  if (!match) return undefined;
  const [, pid = "", thread = "", started = "", namespace = "", boot = "", machine = ""] = match;
  return { pid: Number(pid), thread, started, namespace, boot, machine };
}

/** Whether the owner's pid means here what it meant to the owner. */
export function sharesPids(owner: Owner): boolean {
  const us = thisProcess();
  if (owner.boot !== us.boot) return false;
  if (us.boot !== UNKNOWN) return owner.namespace === us.namespace;
  return owner.machine === us.machine && [us.namespace, UNKNOWN].includes(owner.namespace);
}

/**
 * What the owner's description proves. A pid that is in use proves nothing by itself.
 * @param claimedAt When the owner made its claim, in milliseconds since 1970.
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
  return ifOffered(() => !statSync(path, { throwIfNoEntry: false })) ?? false;
}

function endedWithLastBoot(owner: Owner, claimedAt: number): boolean {
  const us = thisProcess();
  if (owner.machine !== us.machine || owner.boot === us.boot) return false;
  // The time guards against a clone of this machine that is running now.
  const bootedAt = Date.now() - (ifOffered(uptime) ?? Infinity) * 1000;
  return ![owner.boot, us.boot].includes(UNKNOWN) && claimedAt < bootedAt;
}

function statusOf(pid: number): { started: string; isZombie: boolean } | undefined {
  const line = readSystemFile(`/proc/${pid}/stat`);
  // The command's name comes first, in brackets, and may itself hold brackets and spaces.
  const fields = line?.slice(line.lastIndexOf(")") + 2).split(" ");
  const [state, threads, started] = [fields?.[0], fields?.[17], fields?.[19]];
  // A killed process shows as a zombie while its other threads may still be writing.
  return started ? { started, isZombie: state === "Z" && threads === "1" } : undefined;
}

function fingerprint(text: string | undefined): string {
  return text ? createHash("sha256").update(text).digest("hex").slice(0, 16) : UNKNOWN;
}

function randomId(): string {
  return randomBytes(6).toString("hex");
}
