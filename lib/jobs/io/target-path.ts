import { accessSync, lstatSync, readlinkSync, statSync } from "node:fs";
import type { Stats } from "node:fs";
import { basename, dirname, isAbsolute, join, sep } from "node:path";
import { badOption, hasCode, unsupported, withAdvice } from "../../common/errors.js";
import { quoted } from "../../common/text/quoting.js";
import { localDisk, stampOfDescriptor } from "../../store/disk.js";
import { sameFile } from "../../store/stamp.js";
import type { Identity, Stamp } from "../../store/stamp.js";
import {
  assertValidName,
  decodeName,
  MAX_NAME_BYTES,
  realPathOf,
  systemPath,
} from "../../store/file-names.js";

// These functions find out what a target's path leads to, and whether a job may write there. They
// change nothing, so the CLI can call them before it prompts for a password.

/** This path is recognised by its text, so it also works on systems that have no such file. */
export const STANDARD_OUTPUT = "/dev/stdout";

const STANDARD_STREAMS = ["/dev/stdin", STANDARD_OUTPUT, "/dev/stderr"];
const DESCRIPTOR_PATH = new RegExp(`^/(?:dev|proc/(?:self|${process.pid}))/fd/(\\d+)$`);
const STICKY = 0o1000;

export type Target =
  /** There is no file at the path. If a link that leads nowhere is there, the job replaces it. */
  | { kind: "new" | "broken link" }
  /**
   * A file that is to be replaced, with its real path. The new file is given to `owner`. That is
   * undefined in a sticky folder such as /tmp, where another user may have created the file in
   * order to become the owner of our output.
   */
  | { kind: "file"; path: string; owner: Pick<Stats, "uid" | "gid"> | undefined }
  /** A character device or a FIFO. */
  | { kind: "device"; status: Stamp }
  /** One of this process's own descriptors, whatever is behind it. */
  | { kind: "descriptor"; status: Stamp; descriptor: number };

export interface TargetRules {
  overwrite: boolean;
  /** The file that the job reads. */
  source?: Identity | undefined;
  /**
   * True if the user gave this exact path, false if a job computed it. Only a path that the user
   * gave may be a link, a device or a stream.
   */
  isNamed: boolean;
}

export function examineTarget(target: string, rules: TargetRules): Target {
  if (target === "" || target.endsWith("/") || target.endsWith(sep)) {
    throw badOption(RangeError, "target", `must name a file; got ${quoted(target)}`);
  }
  // A path that starts with \\.\ names a Windows device on purpose, so any name is allowed there.
  if (!target.startsWith("\\\\.\\")) assertValidName(basename(target));
  const found = descriptorNamed(target) === undefined ? entryAt(target) : true;
  if (!found) return { kind: "new" };
  const isIndirect = found === true || found.isSymbolicLink();
  const way = isIndirect ? followLinks(target) : [target];
  const descriptor = descriptorNamed(way.at(-1) ?? target);
  const status =
    descriptor === undefined ? localDisk.stamp(systemPath(target)) : stampOfDescriptor(descriptor);
  if (status) assertNotSource(status, rules.source, target);

  const isStream = descriptor !== undefined || status?.isCharacterDevice() || status?.isFIFO();
  if (status && isStream && rules.isNamed) {
    if (way.some(mayBePlanted)) {
      throw unsupported(
        `${quoted(target)} is another user's, in a folder that anyone can write to.`,
      );
    }
    return descriptor === undefined
      ? { kind: "device", status }
      : { kind: "descriptor", status, descriptor };
  }
  if (status && (isStream || !status.isFile())) {
    throw unsupported(`${quoted(target)} is ${kindOf(status)}. The target must be a file.`);
  }
  if (!rules.overwrite) throw alreadyExists(target);
  if (!status) return { kind: "broken link" };
  if (isIndirect && !rules.isNamed) throw linkToFile(target);
  const owner = way.some(isInStickyFolder) ? undefined : status;
  return { kind: "file", path: realPathOf(target), owner };
}

/**
 * Throws if the target is the same file that the job reads. A terminal or a socket may be both
 * source and target, because what is written to it is not read back.
 */
export function assertNotSource(target: Stamp, source: Identity | undefined, path?: string): void {
  if (!sameFile(target, source) || target.isCharacterDevice() || target.isSocket()) return;
  const found = path === undefined || path === STANDARD_OUTPUT ? "" : `; got ${quoted(path)}`;
  const error = new RangeError(`target must not be the same file as source${found}`);
  throw withAdvice(error, { problem: `The output must not be the same file as the input${found}` });
}

/**
 * Returns the status of what is at a path, which may be that of a descriptor, such as /dev/fd/3. It
 * throws if nothing is there.
 */
export function statusAt(path: string): Stamp {
  const descriptor = descriptorNamed(path);
  if (descriptor !== undefined) return stampOfDescriptor(descriptor);
  const status = localDisk.stamp(systemPath(path));
  if (status) return status;
  // Nothing is there, and this call throws the system's own error for that.
  accessSync(systemPath(path));
  return statusAt(path);
}

/** Describes, for a message, something that is not a regular file. */
export function kindOf(status: Stats | Stamp): string {
  if (status.isDirectory()) return "a folder";
  if (status.isSymbolicLink()) return "a symbolic link";
  if (status.isFIFO()) return "a FIFO or pipe";
  if (status.isSocket()) return "a socket";
  if (status.isBlockDevice()) return "a block device";
  return status.isCharacterDevice() ? "a device" : "a standard stream";
}

export function linkToFile(path: string): Error {
  return unsupported(
    `${quoted(path)} is a symbolic link, and the file that it leads to was not named as an ` +
      "output. Remove the link, or name that file.",
  );
}

export function alreadyExists(path: string): Error {
  const problem = `${quoted(path)} already exists.`;
  const error = new Error(`EEXIST: ${problem} Pass overwrite: true to replace it.`);
  const remedies = [{ option: "overwrite", value: true }];
  return withAdvice(Object.assign(error, { code: "EEXIST", path }), { problem, remedies });
}

function entryAt(path: string): Stats | undefined {
  try {
    return lstatSync(systemPath(path), { throwIfNoEntry: false });
  } catch (error) {
    const length = Buffer.byteLength(systemPath(basename(path)));
    if (!hasCode(error, "ENAMETOOLONG") || length <= MAX_NAME_BYTES) throw error;
    const suffix = path.endsWith(".enc") ? " with .enc" : "";
    const message =
      `The name is too long${suffix}: ${length} bytes, where the file system takes ` +
      `${MAX_NAME_BYTES}. Shorten it.`;
    throw Object.assign(new Error(message), { code: "ENAMETOOLONG", path });
  }
}

/** The descriptor of this process that a path such as `/dev/stdout` or `/dev/fd/3` stands for. */
export function descriptorNamed(path: string): number | undefined {
  if (STANDARD_STREAMS.includes(path)) return STANDARD_STREAMS.indexOf(path);
  const digits = DESCRIPTOR_PATH.exec(path)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

/**
 * Returns the path, followed by each path that its symbolic links lead to in turn. The list ends at
 * a descriptor, or at something that is not a link.
 */
function followLinks(target: string): string[] {
  // A loop of links fails here, with the system's own error.
  if (descriptorNamed(target) === undefined)
    statSync(systemPath(target), { throwIfNoEntry: false });
  const way = [target];
  for (let path = target; descriptorNamed(path) === undefined; way.push(path)) {
    if (!entryAt(path)?.isSymbolicLink()) break;
    const folder = realPathOf(dirname(path));
    const self = join(folder, basename(path));
    const next = decodeName(readlinkSync(systemPath(path), "buffer"));
    // `join` would cancel a ".." against the name before it, which is wrong if that name is a link.
    if (descriptorNamed(self) === undefined) path = isAbsolute(next) ? next : folder + sep + next;
    else path = self;
  }
  return way;
}

function isInStickyFolder(path: string): boolean {
  return (statSync(systemPath(dirname(path))).mode & STICKY) !== 0;
}

/**
 * Whether another user may have put this entry here to receive our output. In a folder such as
 * /tmp, anyone can make a FIFO or a link under the name that we are going to use.
 */
function mayBePlanted(path: string): boolean {
  if (descriptorNamed(path) !== undefined) return false;
  const owner = entryAt(path)?.uid ?? 0;
  return owner !== 0 && owner !== process.geteuid?.() && isInStickyFolder(path);
}
