import { createHash, randomBytes } from "node:crypto";
import { existsSync, readFileSync, readlinkSync } from "node:fs";
import { hostname, uptime } from "node:os";
import { basename } from "node:path";
import { hasCode } from "../../common/errors.js";

const UNKNOWN = "0";

/** A process, described well enough to prove later that it is gone. */
interface Owner {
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
  return (self ??= {
    pid: process.pid,
    thread: basename(attempt(() => readlinkSync("/proc/thread-self")) ?? UNKNOWN),
    started: statusOf(process.pid)?.started ?? UNKNOWN,
    namespace: fingerprint(attempt(() => readlinkSync("/proc/self/ns/pid"))),
    boot: fingerprint(readText("/proc/sys/kernel/random/boot_id")),
    machine: fingerprint(`${hostname()} ${readText("/etc/machine-id") ?? ""}`),
  });
}

/** A file name that says it all, so there is no content for a crash to tear. */
export function claimName({ pid, thread, started, namespace, boot, machine }: Owner): string {
  return [pid, thread, started, namespace, boot, machine, randomBytes(6).toString("hex")].join("-");
}

export function parseClaim(name: string): Owner | undefined {
  const match = /^([1-9]\d{0,8})-(\d+)-(\d+)-(\w+)-(\w+)-(\w+)-\w+$/.exec(name);
  if (!match) return undefined;
  const [, pid = "", thread = "", started = "", namespace = "", boot = "", machine = ""] = match;
  return { pid: Number(pid), thread, started, namespace, boot, machine };
}

/** @param claimedAt When the owner made its claim, in milliseconds since 1970. */
export function fateOf(owner: Owner, claimedAt: number): "alive" | "dead" | "unknown" {
  const us = thisProcess();
  if (owner.boot !== us.boot) {
    // The time guards against a clone of this machine that is running now.
    const bootedAt = Date.now() - uptime() * 1000;
    const comparable = owner.machine === us.machine && ![owner.boot, us.boot].includes(UNKNOWN);
    return comparable && claimedAt < bootedAt ? "dead" : "unknown";
  }
  const sameKernel = us.boot !== UNKNOWN || owner.machine === us.machine;
  if (!sameKernel || owner.namespace !== us.namespace) return "unknown";
  try {
    process.kill(owner.pid, 0);
  } catch (error) {
    if (hasCode(error, "ESRCH")) return "dead";
  }
  const status = statusOf(owner.pid);
  if (!status || owner.started === UNKNOWN) return "alive";
  const isEndedWorker =
    owner.pid === us.pid &&
    owner.thread !== UNKNOWN &&
    !existsSync(`/proc/self/task/${owner.thread}`);
  return status.isZombie || status.started !== owner.started || isEndedWorker ? "dead" : "alive";
}

function statusOf(pid: number): { started: string; isZombie: boolean } | undefined {
  const line = readText(`/proc/${pid}/stat`);
  // The command's name comes first, in brackets, and may itself hold brackets and spaces.
  const fields = line?.slice(line.lastIndexOf(")") + 2).split(" ");
  const [state, threads, started] = [fields?.[0], fields?.[17], fields?.[19]];
  // A killed process shows as a zombie while its other threads may still be writing.
  return started ? { started, isZombie: state === "Z" && threads === "1" } : undefined;
}

function fingerprint(text: string | undefined): string {
  return text ? createHash("sha256").update(text).digest("hex").slice(0, 16) : UNKNOWN;
}

function readText(path: string): string | undefined {
  return attempt(() => readFileSync(path, "latin1"));
}

function attempt(read: () => string): string | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
