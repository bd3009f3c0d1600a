import { randomBytes } from "node:crypto";
import { encrypt } from "../../lib";
import { Encoder } from "../../lib/engine/coders";
import { buildHeader, deriveKeys } from "../../lib/formats/sealed/file-keys";
import { sealed } from "../../lib/formats/sealed/sealed";
import { wrapFileKey } from "../../lib/formats/sealed/slots";
import { settingsFor } from "../../lib/formats/table";

/** The library edits version 1 files, and no longer starts any. */
export async function encryptAsVersion1(plaintext, options) {
  const settings = settingsFor(options, true);
  const fields = { version: 1, chunkSize: options.chunkSize ?? 65_536 };
  const fileKey = randomBytes(32);
  const keys = deriveKeys(fileKey, 1, settings.context);
  const header = buildHeader(fields, await wrapFileKey(fileKey, settings), keys);
  const codec = sealed.fromRecipe({ format: "sealed", ...fields, ...keys });
  const encoder = new Encoder({ ...codec, header });
  return Buffer.concat([...encoder.push(Buffer.from(plaintext)), ...encoder.finish()]);
}

/** Each version of Sealed, and the `encrypt` that makes it. */
export const SEALED_VERSIONS = [
  [1, encryptAsVersion1],
  [2, encrypt],
];
