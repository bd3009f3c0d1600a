// A liveness file lies beside a claim, and its owner keeps it open: a listening socket on Linux, an
// exclusively opened file elsewhere. The kernel closes it when the owner dies. Unlike a pid, it
// means the same in every container, and is never reused.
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
  /** This letter ends the file's name, because one system cannot check another system's kind. */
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

/** The name starts with a dot, because version 0.1 takes every other name for a claim. */
export const isLivenessFile = (name: string): boolean => /^\.[0-9a-f]{12}[sx]$/.test(name);

/**
 * Returns undefined where a liveness file cannot work, as on a network file system or in a sandbox.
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
  // A missing file counts as dead: Node removes a socket when its thread ends normally, and
  // archives leave sockets out.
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
 * Only Linux uses a socket. On macOS and the BSDs, a listener whose queue is full refuses
 * connections just as a dead one does.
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
  // If a sandbox forbids this check, we try /proc anyway, and the socket call fails if it is
  // missing.
  if (tryOrUndefined(() => existsSync("/proc/self/fd")) ?? true) {
    const folder = await open(dirname(path), constants.O_DIRECTORY);
    return use(`/proc/self/fd/${folder.fd}/${basename(path)}`).finally(() => folder.close());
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
    // A runtime or file system that ignores the flag would make us look dead.
    closeSync(fd);
    throw new Error("The file is not held.");
  }
  return { letter: "x", open: hold, check };
}
