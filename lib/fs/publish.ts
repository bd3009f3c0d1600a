import { accessSync, constants } from "node:fs";
import { MiB, slices } from "../common/bytes.js";
import { writeAtomically } from "../jobs/io/atomic-file.js";
import { PERMISSION_BITS } from "../jobs/io/attributes.js";
import { examineTarget } from "../jobs/io/target-path.js";
import { recode } from "../jobs/recode.js";
import type { Flags } from "./arguments.js";
import { systemError } from "./errors.js";
import type { Folder } from "./folder.js";
import { existing, locate, prepareEntry } from "./paths.js";
import type { Place } from "./paths.js";
import { hasOtherSecret, warnIfNewFileLacksSecret } from "./secrets.js";

export interface NewFile {
  /** Returns the content. It is called at most once, when the file is about to be written. */
  pieces: () => AsyncIterable<Buffer>;
  /** The exact permissions of the file. */
  mode: number;
  exclusive: boolean;
  signal?: AbortSignal | undefined;
}

/** Stops an atomic write whose new file would lack a secret of the file that it replaces. */
class WouldLoseSecret extends Error {}

/** Follows a path to a file, and throws what the system's `open` would throw for these flags. */
export async function locateFile(folder: Folder, path: string, flags: Flags): Promise<Place> {
  const place = await locate(folder, path);
  const { found, endsInSlash } = place;
  if (!flags.create) existing(place);
  else if (endsInSlash) throw systemError("EISDIR");
  if (found && flags.exclusive) throw systemError("EEXIST");
  if (found?.kind === "folder" && (flags.write || flags.create)) throw systemError("EISDIR");
  if (found?.hasStandInName && flags.write) throw systemError("EPERM");
  return place;
}

/** The permissions that the system gives a new file for which `mode` was asked. */
export function afterUmask(mode: number): number {
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- Node has no other way to read it.
  return mode & ~process.umask() & PERMISSION_BITS;
}

/**
 * Makes or replaces a file, whole or not at all. It resolves to false, with nothing changed, if
 * the file that is there has a second secret which the new one would lack.
 */
export async function publish(folder: Folder, place: Place, file: NewFile): Promise<boolean> {
  const { pieces, mode, exclusive, signal } = file;
  const settings = { ...folder.settings, signal };
  const stored = place.found?.stored ?? (await prepareEntry(folder, place, "file"));
  const spec = { overwrite: !exclusive, mode, signal };
  const target = examineTarget(stored, { ...spec, isNamed: false });
  // A rename could replace a read-only file, which `node:fs` does not do.
  if (target.kind === "file") accessSync(stored, constants.W_OK);
  try {
    await writeAtomically(stored, target, spec, async (temporary) => {
      // The lock is held here, so no rekey can come between this check and the replacement.
      if (target.kind === "file" && (await hasOtherSecret(stored, settings))) {
        throw new WouldLoseSecret();
      }
      const input = { pieces, assertUnchanged: async () => undefined };
      const output = { file: temporary, write: temporary.writeParts.bind(temporary) };
      await recode(input, output, { to: settings }, { signal });
    });
  } catch (error) {
    if (error instanceof WouldLoseSecret) return false;
    throw error;
  }
  if (target.kind !== "file") warnIfNewFileLacksSecret(folder);
  return true;
}

/** Cuts a Buffer up, so that its ciphertext is never all in memory at once. */
export async function* piecesOf(content: Buffer | AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  if (Buffer.isBuffer(content)) yield* slices(content, MiB);
  else yield* content;
}
