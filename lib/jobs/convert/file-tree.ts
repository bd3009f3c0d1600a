import { filesBelow } from "../folders/entry.js";
import { plainNameOf } from "../folders/names.js";
import { assertOpensSome } from "../folders/secret-sample.js";
import { conversionOf } from "../transfer.js";
import type { ConvertOptions } from "../transfer.js";
import { noTags } from "./source.js";
import type { Source } from "./source.js";

const UNNOTICED_KEY = "Its format cannot notice a wrong AES key, which gives garbage and no error.";

/**
 * Describes the conversion of a folder of files that share one format, and whose names are not
 * encrypted.
 */
export function fileTree(root: string, options: ConvertOptions & { delete?: boolean }): Source {
  const route = conversionOf(options);
  const { from } = route;
  return {
    root,
    route,
    checkSource: (top) => assertOpensSome(filesBelow(top), from, options.delete),
    sourceNames: { toPlain: (name, kind) => (kind === "file" && plainNameOf(name)) || name },
    warnings: () => [
      ...(from.format.noticesWrongKey ? [] : [UNNOTICED_KEY]),
      ...(from.format.authenticates(from) ? [] : [noTags()]),
    ],
  };
}
