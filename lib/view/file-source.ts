import { constants } from "node:fs";
import type { BigIntStats } from "node:fs";
import { open, realpath, stat } from "node:fs/promises";
import { hasCode, unsupported } from "../common/errors.js";
import { quoted } from "../common/text/quoting.js";
import { DiskFile } from "../store/disk.js";
import { sameFile } from "../store/stamp.js";
import { systemPath } from "../store/file-names.js";
import { viewSourceChanged } from "./source.js";
import type { ViewSource } from "./source.js";

/** Returns a source that opens the file anew for each read, so that a view needs no `close`. */
export async function fileSource(given: string): Promise<ViewSource> {
  const status = await stat(systemPath(given), { bigint: true });
  if (!status.isFile()) {
    throw unsupported(`${quoted(given)} is not a regular file, so it cannot be read in parts.`);
  }
  // The real path still names this file if the process changes its working directory.
  const path = await realpath(systemPath(given), "buffer");
  const [size, time] = [Number(status.size), timeOf(status)];

  async function read(position: number, length: number): Promise<Buffer> {
    // Without O_NONBLOCK, the open would wait for ever if a pipe had taken the file's place.
    const handle = await open(path, constants.O_RDONLY | constants.O_NONBLOCK).catch(
      (error: unknown) => {
        throw hasCode(error, "ENOENT") ? viewSourceChanged() : error;
      },
    );
    try {
      // A read that reaches the end asks for one extra byte. That detects a file which holds more
      // than `stat` reports, as files in /proc do.
      const extra = position + length === size ? 1 : 0;
      const bytes = await new DiskFile(handle).read(
        position,
        Buffer.allocUnsafeSlow(length + extra),
      );
      const now = await handle.stat({ bigint: true });
      // A new file can get the inode number of a deleted one, but not its time of creation.
      const isSameFile = sameFile(now, status) && now.birthtimeNs === status.birthtimeNs;
      const isUnchanged = isSameFile && now.size === status.size && timeOf(now) === time;
      if (bytes.length !== length || !isUnchanged) throw viewSourceChanged();
      return bytes;
    } finally {
      await handle.close();
    }
  }

  // This empty read makes a file that cannot be opened fail now, before an upload has begun.
  await read(size, 0);
  return { size, time, read };
}

/** Returns the mtime in whole milliseconds, the same precision as `File.lastModified`. */
function timeOf({ mtimeMs }: BigIntStats): number {
  return Number(mtimeMs);
}
