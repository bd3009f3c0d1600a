import { existsSync } from "node:fs";
import type { Layout } from "../../formats/layout.js";
import { sealed } from "../../formats/sealed/sealed.js";
import { slotsOf } from "../../formats/sealed/header.js";
import { hasSlotFor } from "../../formats/sealed/slots.js";
import type { Settings } from "../../formats/settings.js";
import { assertHeader } from "../../formats/table.js";
import { kindOf } from "../../keys/slot-layout.js";
import { realPathOf, systemPath } from "../../store/file-names.js";
import { tryOrUndefined } from "../../common/errors.js";
import { journalPathOf, readStart } from "../../store/sidecar.js";
import type { FileFacts, SecondSecret } from "./freshness.js";

let lastLayout: { id: string; layout: Layout } | undefined;

/**
 * Reads a source's layout, and checks whether it has a journal. Call it after `stat`, not before. A
 * writer may be halfway through a commit and finish without changing the mtime that `stat` saw, and
 * then only the journal shows that the file was being edited.
 * @param settings Missing if the source is plaintext.
 */
export function sourceFacts(
  path: string,
  settings: Settings | undefined,
): Pick<FileFacts, "layout" | "isBeingEdited"> {
  if (!settings) return {};
  const journal = tryOrUndefined(() => systemPath(journalPathOf(realPathOf(path))));
  const isBeingEdited = journal !== undefined && existsSync(journal);
  return { layout: headerOf(path, settings)?.layout ?? "unknown", isBeingEdited };
}

/**
 * Reads what an update needs from the header of a target.
 * @param settings Missing if the target is plaintext.
 */
export async function targetFacts(
  path: string,
  settings: Settings | undefined,
): Promise<Pick<FileFacts, "layout" | "secondSecret">> {
  if (!settings) return {};
  const header = headerOf(path, settings);
  if (!header || settings.format !== sealed) return { layout: header?.layout ?? "unknown" };
  return { layout: header.layout, secondSecret: await secondSecretOf(header.bytes, settings) };
}

/**
 * Tells whether a header has the job's recovery key, some other second secret, or neither. It does
 * not try the main secret: files from different runs have different salts, so a password would cost
 * one scrypt call for each earlier run.
 */
export async function secondSecretOf(header: Buffer, settings: Settings): Promise<SecondSecret> {
  const { recoveryKey } = settings;
  const slots = slotsOf(header).filter((slot) => kindOf(slot) !== "empty");
  if (recoveryKey && (await hasSlotFor(slots, recoveryKey, settings))) return "recovery key";
  return slots.length > 1 ? "other" : "none";
}

/** Reads a file's header. Returns undefined if it is unreadable or not of the given format. */
function headerOf(path: string, { format }: Settings) {
  return tryOrUndefined(() => {
    const bytes = readStart(path, format.headerSize);
    assertHeader(format, bytes);
    const { layout } = format.describe(bytes);
    // A listing keeps a layout for each file. Nearly all are equal, so files share one object to
    // save memory.
    const id = [format.name, layout.chunkSize, layout.storedChunkSize].join();
    if (id !== lastLayout?.id) lastLayout = { id, layout };
    return { bytes, layout: lastLayout.layout };
  });
}
