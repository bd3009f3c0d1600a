// A liveness file shows whether a lock's owner is still running. The owner keeps it open in the
// lock's folder: a listening socket on Linux, an exclusively opened file elsewhere. The kernel
// closes it when the owner dies. Unlike a pid, it works across containers and is never reused.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { chmodSync, closeSync, constants, existsSync, fstatSync, openSync } from "node:fs";
import { lstat, open, symlink, unlink } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { hasCode, tryOrUndefined } from "../../common/errors.js";
import { exclusiveOpenFlags, isLinux, isLocal, withPinned } from "../platform.js";
import type { Fate } from "./owner.js";

interface Kind {
  /**
   * This letter ends the liveness file's name and says which kind it is, because one operating
   * system cannot check the kind that another uses.
   */
  letter: string;
  /** Creates the liveness file, and returns the function that closes it. */
  open(path: string): Promise<() => void>;
  check(path: string): Promise<Fate>;
}

export interface LivenessFile {
  name: string;
  /** Closes the file. The caller must then remove it. */
  close(): void;
}

/**
 * Recognises the name of a liveness file. Such a name starts with a dot, because version 0.1 takes
 * any other file in a lock's folder for a writer's claim to the lock.
 */
export const isLivenessFile = (name: string): boolean => /^\.[0-9a-f]{12}[sx]$/.test(name);

/**
 * Creates a file in `folder` and keeps it open, so that other processes can tell that this one is
 * alive. Returns undefined where that cannot work, as on a network file system or in a sandbox.
 */
export async function openLivenessFile(folder: string): Promise<LivenessFile | undefined> {
  const kind = kindFor(folder);
  if (!kind) return undefined;
  const name = `.${randomBytes(6).toString("hex")}${kind.letter}`;
  const path = join(folder, name);
  try {
    return { name, close: await kind.open(path) };
  } catch {
    await unlink(path).catch(() => undefined);
    return undefined;
  }
}

export async function checkLiveness(folder: string, name: string): Promise<Fate> {
  const kind = kindFor(folder);
  if (!kind || !name.endsWith(kind.letter)) return "unknown";
  const path = join(folder, name);
  const fate = await kind.check(path).catch(() => "unknown" as const);
  if (fate !== "unknown") return fate;
  // If the liveness file is missing, its owner counts as dead. Node removes a socket when its
  // thread ends normally, and a folder restored from an archive has no sockets.
  return lstat(path).then(
    () => "unknown",
    (error: unknown) => (hasCode(error, "ENOENT") ? "dead" : "unknown"),
  );
}

/**
 * Chooses this system's kind of liveness file. Only the kernel that has a file open knows that it
 * is open, so there is no kind for a folder that other machines may share.
 */
function kindFor(folder: string): Kind | undefined {
  if (!isLocal(folder)) return undefined;
  const flags = exclusiveOpenFlags();
  return isLinux() ? listeningSocket : flags && exclusiveFile(flags);
}

/**
 * This kind of liveness file is a Unix socket, which accepts connections while its owner lives.
 * Only Linux uses it: on macOS and the BSDs, a listener whose queue is full refuses connections
 * just as a dead one does.
 */
const listeningSocket: Kind = {
  letter: "s",

  async open(path) {
    const server = createServer((connection) => connection.destroy());
    server.on("error", () => undefined).unref();
    // Without `exclusive`, a cluster's primary process would listen in our place.
    await withAddress(path, (address) =>
      once(server.listen({ path: address, exclusive: true }), "listening"),
    );
    tryOrUndefined(() => letAnyoneConnect(path));
    return () => void server.close();
  },

  check: (path) =>
    withAddress(path, async (address) => {
      const connection = connect(address);
      try {
        await once(connection, "connect");
        return "alive";
      } catch (error) {
        // EAGAIN means that the socket's queue is full, as happens when its owner is paused.
        if (hasCode(error, "EAGAIN")) return "alive";
        return hasCode(error, "ECONNREFUSED") ? "dead" : "unknown";
      } finally {
        connection.destroy();
      }
    }),
};

/**
 * Lets every user connect, since the next writer may run as another user. The mode is set through a
 * descriptor, because someone could replace the name with a link.
 */
function letAnyoneConnect(path: string): void {
  withPinned(path, (fd) => {
    if (fstatSync(fd).isSocket()) chmodSync(`/proc/self/fd/${fd}`, 0o666);
  });
}

/** Node silently truncates a socket address that is longer than this. */
const MAX_ADDRESS_BYTES = 107;
const fits = (address: string) => Buffer.byteLength(address) <= MAX_ADDRESS_BYTES;

/** Calls `use` with a path that leads to `path` and is short enough for a socket's address. */
async function withAddress<T>(path: string, use: (address: string) => Promise<T>): Promise<T> {
  if (fits(path)) return use(path);
  // Linux's /proc/self/fd gives the folder a short path. If a sandbox forbids checking for /proc,
  // we try it anyway, and the socket call fails if it is missing.
  if (tryOrUndefined(() => existsSync("/proc/self/fd")) ?? true) {
    const folder = openSync(dirname(path), constants.O_DIRECTORY);
    try {
      return await use(`/proc/self/fd/${folder}/${basename(path)}`);
    } finally {
      closeSync(folder);
    }
  }
  const link = join(tmpdir(), `seekcrypt-${randomBytes(6).toString("hex")}`);
  const address = join(link, basename(path));
  if (!fits(address)) throw new RangeError("The temporary folder's path is too long.");
  await symlink(dirname(path), link);
  return use(address).finally(() => unlink(link).catch(() => undefined));
}

function exclusiveFile(flags: { hold: number; test: number }): Kind {
  async function check(path: string): Promise<Fate> {
    try {
      await (await open(path, flags.test)).close();
      return "dead";
    } catch (error) {
      return hasCode(error, "EBUSY", "EAGAIN") ? "alive" : "unknown";
    }
  }
  async function hold(path: string) {
    const { O_CREAT, O_EXCL, O_WRONLY } = constants;
    const fd = openSync(path, O_CREAT | O_EXCL | O_WRONLY | flags.hold);
    if ((await check(path)) === "alive") return () => closeSync(fd);
    // The second open did not find the file locked, so the runtime or file system may ignore the
    // lock flag. Other processes would then take this one for dead.
    closeSync(fd);
    throw new Error("The file is not held.");
  }
  return { letter: "x", open: hold, check };
}
