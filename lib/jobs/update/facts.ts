import { existsSync } from "node:fs";
import type { Layout } from "../../formats/layout.js";
import { sealed } from "../../formats/sealed/sealed.js";
import { slotsOf } from "../../formats/sealed/header.js";
import { hasSlotFor } from "../../formats/sealed/slots.js";
import type { Settings } from "../../formats/settings.js";
import { assertHeader } from "../../formats/table.js";
import { kindOf } from "../../keys/slot-layout.js";
import { realPathOf, systemPath } from "../../store/file-names.js";
import { ifOffered } from "../../store/platform.js";
import { journalPathOf, readStart } from "../../store/sidecar.js";
import type { FileFacts, SecondSecret } from "./freshness.js";

let lastLayout: { id: string; layout: Layout } | undefined;

/**
 * What the header of a job's source says. Ask after taking the file's status, because a commit
 * that is under way then need not move the time again.
 * @param settings Missing if the source is plaintext.
 */
export function sourceFacts(
  path: string,
  settings: Settings | undefined,
): Pick<FileFacts, "layout" | "isBeingEdited"> {
  if (!settings) return {};
  const journal = ifOffered(() => systemPath(journalPathOf(realPathOf(path))));
  const isBeingEdited = journal !== undefined && existsSync(journal);
  return { layout: headerOf(path, settings)?.layout ?? "unknown", isBeingEdited };
}

/**
 * What the header of a job's target says.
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

/** The main secret is not tried, since a password would cost a stretch for each earlier run. */
export async function secondSecretOf(header: Buffer, settings: Settings): Promise<SecondSecret> {
  const { recoveryKey } = settings;
  const slots = slotsOf(header).filter((slot) => kindOf(slot) !== "empty");
  if (recoveryKey && (await hasSlotFor(slots, recoveryKey, settings))) return "recovery key";
  return slots.length > 1 ? "other" : "none";
}

/** Undefined if the file cannot be read, or does not start as the format's files do. */
function headerOf(path: string, { format }: Settings) {
  return ifOffered(() => {
    const bytes = readStart(path, format.headerSize);
    assertHeader(format, bytes);
    const { layout } = format.describe(bytes);
    // A listing keeps a layout for each file, and nearly all of them are equal.
    const id = [format.name, layout.chunkSize, layout.storedChunkSize].join();
    if (id !== lastLayout?.id) lastLayout = { id, layout };
    return { bytes, layout: lastLayout.layout };
  });
}
