import { checkOneOf } from "../common/checks/arguments.js";
import { copyOf, isAllZero } from "../common/bytes.js";
import { FormatError, IntegrityError, withAdvice } from "../common/errors.js";
import { checkOptions } from "../common/checks/option-names.js";
import { EncryptionFormat } from "./format.js";
import type { Codec, Format, Recipe } from "./format.js";
import { generic } from "./legacy/generic.js";
import { myaes } from "./legacy/myaes.js";
import { salmon } from "./legacy/salmon.js";
import { encryptingProgramOf, looksUnencrypted } from "./other-files.js";
import { sealed } from "./sealed/sealed.js";
import { refuseForeignOptions, toSettings } from "./settings.js";
import type { CipherOptions, Settings } from "./settings.js";

const FORMATS: Record<EncryptionFormat, Format> = { sealed, salmon, generic, myaes };

export const LONGEST_HEADER = Math.max(...Object.values(FORMATS).map((each) => each.headerSize));

export function formatNamed(name: unknown = EncryptionFormat.Sealed): Format {
  return FORMATS[checkOneOf("format", name, Object.values(EncryptionFormat))];
}

/**
 * Returns the format whose magic bytes begin `start`. Use the result only to advise the user, never
 * to choose how to decrypt: an attacker could replace a file with one in a weaker format.
 */
export function recognise(start: Buffer): Format | undefined {
  return Object.values(FORMATS).find(({ magic }) => magic?.equals(start.subarray(0, magic.length)));
}

/** Checks a caller's options, as far as that can be done without the file. */
export function settingsFor(options: CipherOptions, creating: boolean): Settings {
  checkOptions("cipher", options);
  const settings = toSettings(formatNamed(options.format), options);
  // Options that the format does not use are refused here, except when reading a format that has
  // magic bytes. Then `openCodec` refuses them after it has checked the header, because "this file
  // is in another format" is the more helpful error.
  if (creating || !settings.format.magic) refuseForeignOptions(settings);
  settings.format.check(settings, creating);
  return settings;
}

/** Throws unless `header` is a whole header of this format. */
export function assertHeader(format: Format, header: Buffer): void {
  const { magic, headerSize } = format;
  const hasMagic = magic?.subarray(0, header.length).equals(header.subarray(0, magic.length));
  // A power cut can leave zeros where the header of an unfinished file was going to be.
  if (hasMagic === false && !isAllZero(header)) throw wrongFormat(format, header);
  if (hasMagic === false || header.length < headerSize) {
    const problem = header.length === 0 ? "is empty" : "is cut short or damaged: it has no header";
    const error = new IntegrityError("ERR_TRUNCATED", `The ${format.title} data ${problem}.`);
    throw withAdvice(error, { hopeless: true });
  }
}

/**
 * Returns the codec of an existing file. `header` holds the file's first bytes. It may be shorter
 * than the format's header only if the whole file is that short.
 */
export async function openCodec(settings: Settings, header: Buffer): Promise<Codec> {
  assertHeader(settings.format, header);
  refuseForeignOptions(settings);
  return settings.format.open(copyOf(header), settings);
}

export function codecFrom(recipe: Recipe): Codec {
  return FORMATS[recipe.format].fromRecipe(recipe);
}

function wrongFormat(expected: Format, start: Buffer): FormatError {
  const verdict = `This is not a ${expected.title} file.`;
  const [likely, program] = [recognise(start), encryptingProgramOf(start)];
  if (program) return new FormatError("ERR_FORMAT", `${verdict} It was encrypted by ${program}.`);
  if (!likely && looksUnencrypted(start)) {
    return new FormatError("ERR_FORMAT", `${verdict} It does not look encrypted.`);
  }
  const [guess, names] = likely
    ? [`It looks like a ${likely.title} file.`, [likely.name]]
    : ["It may not be encrypted, or be in a format that has no mark.", ["myaes", "generic"]];
  const problem = `${verdict} ${guess}`;
  const message = `${problem} Try format: ${names.map((name) => `"${name}"`).join(" or ")}.`;
  const remedies = names.map((value) => ({ option: "format", value }));
  return withAdvice(new FormatError("ERR_FORMAT", message), { problem, remedies });
}
