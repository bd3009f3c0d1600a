import { lstatSync } from "node:fs";
import { join } from "node:path";
import { KiB } from "../../common/bytes.js";
import { FormatError, hasCode, IntegrityError } from "../../common/errors.js";
import { KEY_SIZE } from "../../common/primitives.js";
import { quoted } from "../../common/text/quoting.js";
import { sealRun } from "../../engine/chunks.js";
import { openReader } from "../../engine/open.js";
import { HEADER_SIZE } from "../../formats/sealed/header.js";
import { sealed } from "../../formats/sealed/sealed.js";
import type { Settings } from "../../formats/settings.js";
import { systemPath } from "../../store/file-names.js";
import { readStart } from "../../store/sidecar.js";
import { namesInFolder } from "../folders/walk.js";
import { withInput } from "../io/input.js";
import { isKeyFileName } from "./layout.js";

// A key file is a small Sealed file that holds the vault's format version and the key that encrypts
// the vault's file names.

const VERSION = 1;
const CONTEXT = Buffer.from("seekcrypt/1 vault");
/** A vault may come from someone else, so these bound the work of opening one. */
const MAX_KEY_FILES = 64;
const MAX_KEY_FILE_SIZE = 64 * KiB;

export type KeyFile = { path: string } & (
  | { state: "open"; nameKey: Buffer }
  /** The secret fits the file's header, but the content is unusable. */
  | { state: "damaged"; error: Error }
  /**
   * The file is unreadable, or the secret does not fit it. It may just have been rekeyed to another
   * secret, so it is never replaced.
   */
  | { state: "closed"; error: Error }
);

/**
 * The settings for a key file. It has the same secrets as the vault's files, but a fixed context of
 * its own.
 */
export function keyFileSettings(settings: Settings): Settings {
  return { ...settings, context: CONTEXT, chunkSize: undefined };
}

export function keyFilePaths(root: string): string[] {
  const names = namesInFolder(root).filter(isKeyFileName);
  if (names.length > MAX_KEY_FILES) {
    const message = `${quoted(root)} has more than ${MAX_KEY_FILES} key files. Remove the spare ones.`;
    throw new FormatError("ERR_LIMIT", message);
  }
  return names.map((name) => join(root, name));
}

/** Tries the secret on every key file. It throws if one is of a later version. */
export async function readKeyFiles(root: string, settings: Settings): Promise<KeyFile[]> {
  const keyFiles: KeyFile[] = [];
  for (const path of keyFilePaths(root)) {
    keyFiles.push(await readKeyFile(path, keyFileSettings(settings)));
  }
  return keyFiles;
}

async function readKeyFile(path: string, settings: Settings): Promise<KeyFile> {
  let content: Buffer;
  try {
    content = await readContent(path, settings);
  } catch (cause) {
    const error = cause as Error;
    settings.signal?.throwIfAborted();
    if (hasCode(error, "ERR_KEY_SERVICE")) throw error;
    const mayHaveOpened = hasCode(error, "ERR_WRONG_CONTEXT", "ERR_CORRUPT", "ERR_TRUNCATED");
    if (!mayHaveOpened) return { path, state: "closed", error };
    // These errors normally mean that the secret fitted and the content is damaged. But a header
    // that is cut short or all zeros can cause them too. Such a file counts as "closed", because
    // nothing shows that it belongs to this secret.
    const header = readStart(path, HEADER_SIZE);
    const hasSlots = header.length === HEADER_SIZE && header.some((byte) => byte !== 0);
    return { path, state: hasSlots ? "damaged" : "closed", error };
  }
  const [version = 0] = content;
  if (version > VERSION) {
    const message = `The vault has version ${version}, which this release does not know. Upgrade seekcrypt.`;
    throw new FormatError("ERR_VERSION", message);
  }
  if (version === VERSION && content.length === 1 + KEY_SIZE) {
    return { path, state: "open", nameKey: content.subarray(1) };
  }
  return { path, state: "damaged", error: new IntegrityError("ERR_CORRUPT", "It holds no key.") };
}

async function readContent(path: string, settings: Settings): Promise<Buffer> {
  const status = lstatSync(systemPath(path));
  if (!status.isFile() || status.size > MAX_KEY_FILE_SIZE) {
    throw new FormatError("ERR_FORMAT", "It is not a small, regular file.");
  }
  return withInput(path, true, async ({ store }) => {
    const reader = store && (await openReader(store, settings));
    return reader ? reader.read(0, MAX_KEY_FILE_SIZE) : Buffer.alloc(0);
  });
}

/** The bytes of a new key file. */
export async function sealKeyFile(nameKey: Buffer, settings: Settings): Promise<Buffer[]> {
  const codec = await sealed.create(keyFileSettings(settings));
  const plaintext = Buffer.alloc(1 + KEY_SIZE, VERSION);
  nameKey.copy(plaintext, 1);
  return [codec.header, ...sealRun(codec, { position: 0, plaintext, endsFile: true }, 0n).parts];
}
