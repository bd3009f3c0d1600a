// Everything that differs between operating systems and runtimes. No other file asks which it is
// on. Each answer is worked out when asked for, so that a test can stand in for another system.
import { closeSync, constants, openSync, readFileSync, readlinkSync, statfsSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { hasCode } from "../common/errors.js";

export const isWindows = () => process.platform === "win32";
/** Linux has pid namespaces and `/proc`, and its sockets tell a busy listener from a dead one. */
export const isLinux = () => process.platform === "linux" || process.platform === "android";

const isDeno = () => "deno" in process.versions;
/** Each of Deno's threads has its own table of descriptors. */
export const threadsShareDescriptors = () => !isDeno();

/** Runs a task that reads `source`. Deno would exit under it once standard input has been paused. */
export async function whileReading<T>(source: object, task: () => Promise<T>): Promise<T> {
  const needsTimer = isDeno() && (source as { fd?: unknown }).fd === 0;
  const timer = needsTimer ? setInterval(() => undefined, 60_000) : undefined;
  try {
    return await task();
  } finally {
    clearInterval(timer);
  }
}

/** For what a system or a sandbox may not offer: undefined if it does not. */
export function ifOffered<T>(ask: () => T): T | undefined {
  try {
    return ask();
  } catch {
    return undefined;
  }
}

export function readSystemFile(path: string): string | undefined {
  return isLinux() ? ifOffered(() => readFileSync(path, "latin1")) : undefined;
}

/** A number from what Linux shows of an open descriptor. */
export function descriptorInfo(fd: number, field: "flags" | "mnt_id"): number | undefined {
  const info = readSystemFile(`/proc/self/fdinfo/${fd}`) ?? "";
  const digits = new RegExp(`^${field}:\\s*(\\d+)`, "m").exec(info)?.[1];
  return digits === undefined ? undefined : parseInt(digits, field === "flags" ? 8 : 10);
}

/** Linux only: where an open file or folder is now, or was when it was removed. */
export function pathOfDescriptor(fd: number): string | undefined {
  return isLinux() ? ifOffered(() => readlinkSync(`/proc/self/fd/${fd}`)) : undefined;
}

/** Linux only: a descriptor that pins what is at `path`, without opening it. */
export function pin(path: string): number {
  const O_PATH = 0o10000000;
  return openSync(path, O_PATH | constants.O_NOFOLLOW);
}

/** Linux only: lends `use` a descriptor that pins what is at `path`, without opening it. */
export function withPinned<T>(path: string, use: (fd: number) => T): T {
  const fd = pin(path);
  try {
    return use(fd);
  } finally {
    closeSync(fd);
  }
}

const fileSystemOf = (path: string) => ifOffered(() => statfsSync(path).type >>> 0);

/** Linux's numbers for the file systems that only one running kernel can have mounted. */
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

/** Whether `realPath` is known to be on this machine's own storage. */
export function isLocal(realPath: string): boolean {
  // The real path of a mapped drive is its share's, which starts with two backslashes.
  if (isWindows()) return !realPath.startsWith("\\\\");
  const type = fileSystemOf(realPath);
  if (isLinux()) return LOCAL_FILE_SYSTEMS.has(type);
  // macOS and the BSDs have no fixed numbers, but the system's own disk is local.
  return type !== undefined && type === fileSystemOf("/");
}

/** Whether a file is mounted by itself, as `docker run -v FILE:FILE` does it. */
export function isMountedFile(realPath: string): boolean {
  if (!isLinux()) return false;
  const mountOf = (path: string) =>
    ifOffered(() => withPinned(path, (fd) => descriptorInfo(fd, "mnt_id")));
  return [mountOf, fileSystemOf].some((ask) => {
    const [file, folder] = [ask(realPath), ask(dirname(realPath))];
    return file !== undefined && folder !== undefined && file !== folder;
  });
}

/** The flags of `open` that hold a file against others, and that find it held. Node names none. */
export function exclusiveOpenFlags(): { hold: number; test: number } | undefined {
  const [UV_FS_O_EXLOCK, O_SHLOCK, O_EXLOCK] = [0x10000000, 0x10, 0x20];
  if (isWindows()) return { hold: UV_FS_O_EXLOCK, test: constants.O_RDONLY };
  if (!["darwin", "freebsd", "netbsd", "openbsd"].includes(process.platform)) return undefined;
  return { hold: O_EXLOCK | constants.O_NONBLOCK, test: O_SHLOCK | constants.O_NONBLOCK };
}

/** The flag of `open` under which a write returns only once it is on the disk. */
export function writeThroughFlag(): number {
  const UV_FS_O_DSYNC = 0x04000000;
  return isWindows() ? UV_FS_O_DSYNC : constants.O_DSYNC;
}

/** Whether Node runs under `--permission`, which takes some calls on descriptors away. */
export const hasPermissionModel = () => "permission" in process && Boolean(process.permission);

export const isForbidden = (error: unknown) => hasCode(error, "ERR_ACCESS_DENIED");

/** What Windows answers, also over a share, while another program has a file open. */
export const isInUse = (error: unknown) => hasCode(error, "EPERM", "EACCES", "EBUSY");

/** About two and a half seconds in all. Virus scanners and indexers let go sooner. */
const PAUSES_MS = [5, 10, 20, 40, 80, 160, 320, 640, 1280];

/** @param mayPass Whether such a refusal can be a sharing violation. Others are final. */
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

const WINDOWS_NAME_RULES: [RegExp, string][] = [
  [/^(con|prn|aux|nul|(com|lpt)[1-9¹²³]|conin\$|conout\$) *$/i, "Windows keeps it for a device"],
  [/[. ]$/, "Windows drops a dot or space at the end"],
  [/:/, "on Windows a colon names a hidden stream of another file"],
  [/[<>"|?*]|[^ -\uffff]/, "Windows forbids one of its characters"],
];

/** Why no new file can have this name. Node would make some, which other programs cannot reach. */
export function flawOfName(name: string): string | undefined {
  return isWindows() ? WINDOWS_NAME_RULES.find(([rule]) => rule.test(name))?.[1] : undefined;
}

/** The path and flags under which a process finds its terminal's keyboard. */
export function keyboardDevice(): [path: string, flags: string] {
  // Turning the console's echo off takes write access.
  return isWindows() ? ["\\\\.\\CONIN$", "r+"] : ["/dev/tty", "r"];
}

/** Sends this process a signal. On Windows that throws or kills, so only its listeners are run. */
export function raise(signal: NodeJS.Signals): void {
  if (isWindows()) process.emit(signal, signal);
  else process.kill(process.pid, signal);
}
