import { checkLength } from "../../common/checks/arguments.js";
import { NO_BYTES } from "../../common/bytes.js";
import { badOption } from "../../common/errors.js";
import type { Format } from "../format.js";
import { keystreamCodec, keystreamLayout, NONCE_SIZE } from "./keystream.js";
import type { KeystreamRecipe } from "./keystream.js";
import { BLOCK_SIZE } from "../../common/primitives.js";
import { keyOf } from "../settings.js";
import type { Settings } from "../settings.js";

function genericCodec(settings: Settings) {
  const key = keyOf(settings);
  if (!settings.nonce)
    throw badOption(TypeError, "nonce", 'must be given: format "generic" stores none');
  const nonce = checkLength("nonce", settings.nonce, NONCE_SIZE, BLOCK_SIZE);
  return keystreamCodec({ format: "generic", key, nonce, header: NO_BYTES, chunkSize: 0 });
}

function genericLayout(chunkSize = 0) {
  if (chunkSize !== 0) {
    throw badOption(
      RangeError,
      "chunkSize",
      `must be 0: format "generic" has no tags; got ${chunkSize}`,
    );
  }
  return keystreamLayout(0, 0);
}

/** Generic is plain AES-CTR, with no header and no tags. */
export const generic: Format<KeystreamRecipe> = {
  name: "generic",
  title: "Generic",
  headerSize: 0,
  options: ["nonce", "chunkSize"],
  noticesWrongKey: false,
  journaled: false,
  authenticates: () => false,
  layout: genericLayout,
  describe: () => ({ layout: genericLayout(), tagged: false }),
  create: genericCodec,
  open: (_header, settings) => genericCodec(settings),
  fromRecipe: keystreamCodec,

  check(settings) {
    genericLayout(settings.chunkSize);
    genericCodec(settings);
  },
};
