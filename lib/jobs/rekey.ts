import type { JobOptions } from "../streams/transforms.js";
import { checkBoolean } from "../common/arguments.js";
import { undoOnFailure, unsupported } from "../common/errors.js";
import { rekeyHeader } from "../formats/sealed/rekey.js";
import type { SlotChange } from "../formats/sealed/rekey.js";
import { sealed } from "../formats/sealed/sealed.js";
import { refuseForeignOptions, toSecret } from "../formats/settings.js";
import type { Settings } from "../formats/settings.js";
import { assertHeader, settingsFor } from "../formats/table.js";
import { accessOf } from "../store/flags.js";
import { isWritable } from "../store/store.js";
import { openSource } from "../streams/source.js";
import type { StreamSource } from "../streams/source.js";
import { withOpenable } from "./io/raw-path.js";

/** `key` or `password` must open the file now. By default the new secret takes its place. */
export interface RekeyOptions extends JobOptions {
  newKey?: Uint8Array;
  newPassword?: string;
  /** Keep the current secret, and add the new one beside it. A file has room for two. */
  add?: boolean;
  /** Remove the secret that you give. The file must have another. */
  remove?: boolean;
  /** Remove the file's other secret, which you need not know. */
  removeOther?: boolean;
}

/**
 * Changes the secrets of a Sealed file by rewriting its header alone. The file key stays, so an
 * old copy of the header and its secret still open the file; `convertFile` ends that.
 */
export async function rekeyFile(source: StreamSource, options: RekeyOptions): Promise<void> {
  const current = settingsFor(options, false);
  if (current.format !== sealed) throw unsupported("Only Sealed files can be rekeyed. Convert it.");
  refuseForeignOptions(current);
  const change = changeOf(options, current);
  await withOpenable(source, "r+", (file) => rewriteHeader(file, current, change, options.signal));
}

async function rewriteHeader(
  source: StreamSource,
  current: Settings,
  change: SlotChange,
  signal: AbortSignal | undefined,
): Promise<void> {
  const { store, discard } = await openSource(source, accessOf("r+"), true);
  await undoOnFailure(async () => {
    const header = await store.read(0, sealed.headerSize);
    assertHeader(sealed, header);
    const rekeyed = await rekeyHeader(header, current, change);
    signal?.throwIfAborted();
    if (!isWritable(store)) throw unsupported("The file is not open for writing.");
    await store.write(0, [rekeyed]);
    await store.commit();
  }, discard);
  await discard();
}

function changeOf(options: RekeyOptions, current: Settings): SlotChange {
  const { newKey, newPassword } = options;
  const asked = (["add", "remove", "removeOther"] as const).filter((name) =>
    checkBoolean(name, options[name] ?? false),
  );
  if (asked.length > 1) throw new TypeError(`options must not have both ${asked.join(" and ")}`);
  const [action = "replace"] = asked;
  if (action === "remove" || action === "removeOther") {
    if ((newKey ?? newPassword) === undefined) return { action };
    throw new TypeError(`options must not have a new secret with ${action}`);
  }
  const next = { ...current, secret: toSecret(newKey, newPassword, ["newKey", "newPassword"]) };
  sealed.check(next, false);
  return { action, next };
}
