import { constants } from "node:fs";
import { ignoring } from "../common/errors.js";
import { PERMISSION_BITS } from "../jobs/io/attributes.js";
import { toFlags } from "./arguments.js";
import type { Content } from "./arguments.js";
import { systemError } from "./errors.js";
import type { Folder } from "./folder.js";
import { commitAll, openFile, storedFileOf } from "./open-file.js";
import type { FileRequest } from "./open-file.js";
import { existing, locate } from "./paths.js";
import { afterUmask, locateFile, piecesOf, publish } from "./publish.js";
import { inTurn } from "./turns.js";
import type { Retry } from "./turns.js";

/** Does the work of `writeFile`, for any flags, in one commit. */
export function writeContent(folder: Folder, request: FileRequest, content: Content) {
  const { path, flags, signal } = request;
  return inTurn(folder, [path], { signal }, async (retry) => {
    if (!flags.write) {
      // Node opens the file, or even a folder, and fails only at the write.
      const opening = openFile(folder, request, retry);
      await (await (flags.create ? opening : opening.catch(ignoring("EISDIR"))))?.close();
      throw systemError("EBADF");
    }
    const replacesAll = flags.create && (flags.truncate || flags.exclusive);
    if (replacesAll && (await replace(folder, request, content, retry))) return;
    await edit(folder, request, piecesOf(content), retry);
  });
}

/** Resolves to false if the file must be edited instead, because only that keeps its second secret. */
async function replace(folder: Folder, request: FileRequest, content: Content, retry: Retry) {
  const { path, flags, signal } = request;
  let isUsedUp = false;
  function pieces() {
    isUsedUp = !Buffer.isBuffer(content);
    return piecesOf(content);
  }
  const outcome = await retry(async () => {
    const place = await locateFile(folder, path, flags);
    const mode = place.found ? place.found.status.mode & PERMISSION_BITS : afterUmask(request.mode);
    const file = { pieces, mode, exclusive: flags.exclusive, signal };
    return publish(folder, place, file).catch((error: unknown) => {
      // A retry would store only the unread rest of the caller's stream, so the error is returned
      // as final.
      if (isUsedUp) return { error };
      throw error;
    });
  });
  if (typeof outcome !== "boolean") throw outcome.error;
  return outcome;
}

/** @param mode The permissions that the file gets, if it is not to keep its own. */
async function edit(
  folder: Folder,
  request: FileRequest,
  pieces: AsyncIterable<Buffer>,
  retry: Retry,
  mode?: number,
): Promise<void> {
  const stream = await openFile(folder, request, retry);
  await commitAll(stream, async () => {
    if (request.flags.append) await stream.seek(0, "end");
    for await (const piece of pieces) {
      request.signal?.throwIfAborted();
      await stream.write(piece);
    }
    request.signal?.throwIfAborted();
    if (mode !== undefined) await storedFileOf(stream).chmod(mode);
  });
}

export function truncate(folder: Folder, path: string, length: number): Promise<void> {
  return inTurn(folder, [path], {}, async (retry) => {
    const stream = await openFile(folder, { path, flags: toFlags("r+"), mode: 0 }, retry);
    await commitAll(stream, () => stream.setLength(length));
  });
}

/** Copies one commit of a file. The copy is encrypted afresh, so every byte of it is verified. */
export function copyFile(folder: Folder, from: string, to: string, how: number): Promise<void> {
  const flags = toFlags(how & constants.COPYFILE_EXCL ? "wx" : "w");
  async function copy(retry: Retry): Promise<void> {
    const source = existing(await locate(folder, from));
    const place = await locateFile(folder, to, flags);
    if (source.kind === "folder") throw systemError("EISDIR");
    if (how & constants.COPYFILE_FICLONE_FORCE) throw systemError("ENOTSUP");
    if (source.stored === place.found?.stored) return;
    const mode = source.status.mode & PERMISSION_BITS;
    const stream = await openFile(folder, { path: from, flags: toFlags("r"), mode }, retry);
    try {
      const pieces = () => stream.asReadStream({ autoClose: false });
      if (await publish(folder, place, { pieces, mode, exclusive: flags.exclusive })) return;
      await edit(folder, { path: to, flags, mode }, pieces(), retry, mode);
    } finally {
      await stream.abort();
    }
  }
  return inTurn(folder, [to], {}, (retry) => retry(() => copy((attempt) => attempt())));
}
