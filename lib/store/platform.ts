// This file holds the tests for the operating system and the runtime, and most of the code that
// depends on them. No answer is cached, so that a test can pretend to be on another system.
import { closeSync, constants, openSync, readFileSync, readlinkSync, statfsSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { hasCode, tryOrUndefined } from "../common/errors.js";

export const isWindows = () => process.platform === "win32";
/** Linux has pid namespaces and `/proc`, and its sockets tell a busy listener from a dead one. */
export const isLinux = () => process.platform === "linux" || process.platform === "android";

const isDeno = () => "deno" in process.versions;
/** Returns whether a worker can use this thread's descriptors. In Deno, each thread has its own. */
export const threadsShareDescriptors = () => !isDeno();

/**
 * Runs a task that reads `source`. Deno exits in the middle of such a task if the source is
 * standard input and has been paused, so a timer keeps the process alive.
 */
export async function whileReading<T>(source: object, task: () => Promise<T>): Promise<T> {
  const needsTimer = isDeno() && (source as { fd?: unknown }).fd === 0;
  const timer = needsTimer ? setInterval(() => undefined, 60_000) : undefined;
  try {
    return await task();
  } finally {
    clearInterval(timer);
  }
}

export function readSystemFile(path: string): string | undefined {
  return isLinux() ? tryOrUndefined(() => readFileSync(path, "latin1")) : undefined;
}

/** Returns a field of a descriptor's entry in Linux's /proc, or undefined on other systems. */
export function descriptorInfo(fd: number, field: "flags" | "mnt_id"): number | undefined {
  const info = readSystemFile(`/proc/self/fdinfo/${fd}`) ?? "";
  const digits = new RegExp(`^${field}:\\s*(\\d+)`, "m").exec(info)?.[1];
  return digits === undefined ? undefined : parseInt(digits, field === "flags" ? 8 : 10);
}

/**
 * Returns the path that an open file or folder has, or had when it was removed. Only Linux tells.
 */
export function pathOfDescriptor(fd: number): string | undefined {
  return isLinux() ? tryOrUndefined(() => readlinkSync(`/proc/self/fd/${fd}`)) : undefined;
}

/**
 * Opens `path` with `O_PATH`, without following a final link. The descriptor keeps referring to
 * that file or folder after a rename, but cannot read or write it. This works only on Linux.
 */
export function pin(path: string): number {
  const O_PATH = 0o10000000;
  return openSync(path, O_PATH | constants.O_NOFOLLOW);
}

/**
 * Calls `use` with a descriptor from `pin`, and closes that descriptor afterwards. It needs Linux.
 */
export function withPinned<T>(path: string, use: (fd: number) => T): T {
  const fd = pin(path);
  try {
    return use(fd);
  } finally {
    closeSync(fd);
  }
}

const fileSystemOf = (path: string) => tryOrUndefined(() => statfsSync(path).type >>> 0);

/** These are Linux's numbers for the file systems that only one machine can mount at a time. */
const LOCAL_FILE_SYSTEMS = new Set<number | undefined>(
  Object.values({
    bcachefs: 0xca451a4e,
    btrfs: 0x9123683e,
    ext: 0xef53,
    f2fs: 0xf2f52010,
    jfs: 0x3153464a,
    overlay: 0x794c7630,
    ramfs: 0x858458f6,
    tmpfs: 0x01021994,
    ubifs: 0x24051905,
    xfs: 0x58465342,
    zfs: 0x2fc12fc1,
  }),
);

/** Returns whether `realPath` is known to be on this machine's own storage. */
export function isLocal(realPath: string): boolean {
  // The real path of a mapped drive is its share's, which starts with two backslashes.
  if (isWindows()) return !realPath.startsWith("\\\\");
  const type = fileSystemOf(realPath);
  if (isLinux()) return LOCAL_FILE_SYSTEMS.has(type);
  // macOS and the BSDs have no fixed numbers for file system types, so a path counts as local only
  // if its file system has the same type as that of `/`.
  return type !== undefined && type === fileSystemOf("/");
}

/** Returns whether a file is a mount point itself, as after `docker run -v FILE:FILE`. */
export function isMountedFile(realPath: string): boolean {
  if (!isLinux()) return false;
  const mountOf = (path: string) =>
    tryOrUndefined(() => withPinned(path, (fd) => descriptorInfo(fd, "mnt_id")));
  return [mountOf, fileSystemOf].some((ask) => {
    const [file, folder] = [ask(realPath), ask(dirname(realPath))];
    return file !== undefined && folder !== undefined && file !== folder;
  });
}

/**
 * Returns the flags of `open` that lock a file (`hold`), and those that fail if it is locked
 * (`test`). Node has no names for them. It returns undefined on systems without them, such as
 * Linux.
 */
export function exclusiveOpenFlags(): { hold: number; test: number } | undefined {
  const [UV_FS_O_EXLOCK, O_SHLOCK, O_EXLOCK] = [0x10000000, 0x10, 0x20];
  if (isWindows()) return { hold: UV_FS_O_EXLOCK, test: constants.O_RDONLY };
  if (!["darwin", "freebsd", "netbsd", "openbsd"].includes(process.platform)) return undefined;
  return { hold: O_EXLOCK | constants.O_NONBLOCK, test: O_SHLOCK | constants.O_NONBLOCK };
}

/** Returns the flag of `open` that makes each write wait until its bytes are on the disk. */
export function writeThroughFlag(): number {
  const UV_FS_O_DSYNC = 0x04000000;
  return isWindows() ? UV_FS_O_DSYNC : constants.O_DSYNC;
}

/** Returns whether Node runs under `--permission`, which forbids some calls on descriptors. */
export const hasPermissionModel = () => "permission" in process && Boolean(process.permission);

export const isForbidden = (error: unknown) => hasCode(error, "ERR_ACCESS_DENIED");

/** Returns whether an error is one that Windows gives while another program has the file open. */
export const isInUse = (error: unknown) => hasCode(error, "EPERM", "EACCES", "EBUSY");

/**
 * These are the pauses between retries on a file that is in use. They add up to about 2.5 seconds,
 * which is longer than virus scanners and indexers keep a file open.
 */
const PAUSES_MS = [5, 10, 20, 40, 80, 160, 320, 640, 1280];

/**
 * Runs `call`, and repeats it for a while if it fails because the file is in use.
 * @param mayPass This says whether such a refusal can be temporary here. If not, there is no retry.
 */
export async function retryWhileInUse<T>(call: () => Promise<T>, mayPass = isWindows): Promise<T> {
  for (const pause of PAUSES_MS) {
    try {
      return await call();
    } catch (error) {
      if (!isInUse(error) || !mayPass()) throw error;
    }
    await sleep(pause);
  }
  return call();
}

// Windows also takes the superscript digits 1, 2 and 3 as the number of a port.
const WINDOWS_NAME_RULES: [RegExp, string][] = [
  [
    /^(con|prn|aux|nul|(com|lpt)[1-9\xb9\xb2\xb3]|conin\$|conout\$) *$/i,
    "Windows keeps it for a device",
  ],
  [/[. ]$/, "Windows drops a dot or space at the end"],
  [/:/, "on Windows a colon names a hidden stream of another file"],
  [/[<>"|?*]|[^ -\uffff]/, "Windows forbids one of its characters"],
];

/**
 * Returns why a new file must not have this name, or undefined if it may. On Windows, Node would
 * create some such files, but other programs could not open them.
 */
export function flawOfName(name: string): string | undefined {
  return isWindows() ? WINDOWS_NAME_RULES.find(([rule]) => rule.test(name))?.[1] : undefined;
}

/** Returns the path and the flags with which to open the keyboard of this process's terminal. */
export function keyboardDevice(): [path: string, flags: string] {
  // Turning the console's echo off takes write access.
  return isWindows() ? ["\\\\.\\CONIN$", "r+"] : ["/dev/tty", "r"];
}

/**
 * Sends this process a signal. On Windows that would throw or kill, so it only runs the listeners.
 */
export function raise(signal: NodeJS.Signals): void {
  if (isWindows()) process.emit(signal, signal);
  else process.kill(process.pid, signal);
}
