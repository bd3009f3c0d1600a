import { constants, writeFile } from "node:fs";
import { open } from "node:fs/promises";
import type { FileHandle } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { unlessAborted } from "../../common/async/abort.js";
import { hasCode, unsupported } from "../../common/errors.js";
import { quoted } from "../../common/text/quoting.js";
import { stampOfDescriptor } from "../../store/disk.js";
import { sameFile } from "../../store/stamp.js";
import type { Stamp } from "../../store/stamp.js";
import { systemPath } from "../../store/file-names.js";
import type { Target } from "./target-path.js";

const READER_POLL_MS = 20;

type Write = (bytes: Buffer) => Promise<void>;

/**
 * Gives `task` a function that writes, in order, to a device, a FIFO or an open descriptor. Unlike
 * a regular file, such a target is written directly and never replaced.
 */
export async function withDevice<T>(
  path: string,
  target: Extract<Target, { status: Stamp }>,
  signal: AbortSignal | undefined,
  task: (write: Write) => Promise<T>,
): Promise<T> {
  // A write can block for as long as the other end does not read, so an abort rejects at once,
  // without waiting for the write.
  const run = (write: Write) => task((bytes) => unlessAborted(signal, () => write(bytes)));
  if (target.kind === "descriptor") return withDescriptor(target.descriptor, target.status, run);
  const handle = await openDevice(path, target.status, signal);
  try {
    return await run((bytes) => handle.writeFile(bytes));
  } finally {
    const closing = handle.close();
    if (signal?.aborted) closing.catch(() => undefined);
    else await closing;
  }
}

/**
 * Lets `task` write to a descriptor that this process already has. Opening it again by its path
 * would lose a file's offset and append mode, and would fail for a socket.
 */
async function withDescriptor<T>(
  descriptor: number,
  status: Stamp,
  task: (write: Write) => Promise<T>,
): Promise<T> {
  // `process.stdout` is not used for files and disks. It does not notice a short write to a file,
  // and it discards everything that is written to a block device.
  const isStored = status.isFile() || status.isBlockDevice() || status.isDirectory();
  if (isStored || ![1, 2].includes(descriptor)) {
    return task((bytes) => promisify(writeFile)(descriptor, bytes));
  }
  // A pipe or terminal may be in non-blocking mode, and only Node's own stream can wait for it.
  const stream = descriptor === 1 ? process.stdout : process.stderr;
  const ignore = () => undefined;
  stream.on("error", ignore);
  try {
    return await task(
      (bytes) =>
        new Promise((resolve, reject) => {
          stream.write(bytes, (error) => (error ? reject(error) : resolve()));
        }),
    );
  } finally {
    // A stream emits its error a tick after the write's callback, so the listener stays until then.
    setImmediate(() => stream.off("error", ignore));
  }
}

async function openDevice(path: string, expected: Stamp, signal: AbortSignal | undefined) {
  const flags = constants.O_WRONLY | constants.O_NOCTTY;
  const probe = expected.isFIFO() ? await waitForReader(path, signal) : undefined;
  const handle = await open(systemPath(path), flags).finally(() => probe?.close());
  if (sameFile(stampOfDescriptor(handle.fd), expected)) return handle;
  await handle.close();
  throw unsupported(`${quoted(path)} was replaced while it was being opened.`);
}

/**
 * Opens a FIFO for writing once it has a reader. It polls, because a blocking open would occupy one
 * of Node's I/O threads and could not be aborted.
 */
async function waitForReader(path: string, signal: AbortSignal | undefined): Promise<FileHandle> {
  for (;;) {
    try {
      return await open(systemPath(path), constants.O_WRONLY | constants.O_NONBLOCK);
    } catch (error) {
      if (!hasCode(error, "ENXIO")) throw error;
    }
    await sleep(READER_POLL_MS, undefined, { signal });
  }
}
