import { hasCode, SecurityError } from "../../common/errors.js";
import { openReader } from "../../engine/open.js";
import type { Settings } from "../../formats/settings.js";
import { ENCRYPTED_SUFFIX, plainNameOf } from "../folders/names.js";
import type { Entry } from "../folders/walk.js";
import { withInput } from "../io/input.js";
import { conversionOf } from "../transfer.js";
import type { ConvertOptions } from "../transfer.js";
import { noTags } from "./source.js";
import type { Source } from "./source.js";

const UNNOTICED_KEY = "Its format cannot notice a wrong AES key, which gives garbage and no error.";

/** Files of one format, under their real names. */
export function fileTree(root: string, options: ConvertOptions): Source {
  const route = conversionOf(options);
  const { from } = route;
  return {
    root,
    route,
    prepare: ({ files }) => assertOpensSome(files, from, options.signal),
    nameOf: ({ name }, kind) =>
      kind === "file" ? (plainNameOf(name) ?? name) + ENCRYPTED_SUFFIX : name,
    warnings: () => [
      ...(from.format.noticesWrongKey ? [] : [UNNOTICED_KEY]),
      ...(from.format.authenticates(from) ? [] : [noTags()]),
    ],
  };
}

/** Throws if some file refuses the secret and none takes it. Other faults are the job's to report. */
async function assertOpensSome(files: Entry[], settings: Settings, signal?: AbortSignal) {
  let refusal: SecurityError | undefined;
  for (const { path } of files) {
    signal?.throwIfAborted();
    try {
      await withInput(path, settings.format.journaled, async ({ store }) => {
        if (store) await openReader(store, settings);
      });
      return;
    } catch (error) {
      if (hasCode(error, "ERR_KEY_SERVICE")) throw error;
      if (error instanceof SecurityError) refusal ??= error;
    }
  }
  if (refusal) throw refusal;
}
