// Subtitle files say what they hold in their names, as in `film.en.forced.srt`. This file reads
// those names by the conventions of mpv and Jellyfin.

/** This matches a language with an optional script and an optional region, as in `zh-hant-hk`. */
const LANGUAGE_TAG = /^[a-z]{2,3}(-[a-z]{4})?(-[a-z]{2}|-\d{3})?$/;
const FORCED_FLAGS = ["forced", "foreign"];
const HEARING_IMPAIRED_FLAGS = ["sdh", "cc"];

const languageNames = new Intl.DisplayNames("en", { type: "language", fallback: "none" });
let tagsByWord: Map<string, string> | undefined;

export interface SubtitleTraits {
  /** This is a BCP 47 language tag, such as `de` or `pt-BR`. */
  language: string | undefined;
  isDefault: boolean;
  /** The track translates only the few lines that are not in the film's main language. */
  isForced: boolean;
  isForHearingImpaired: boolean;
}

/** Reads the lower-case words that stand between the film's name and the file's extension. */
export function traitsOf(words: string[]): SubtitleTraits {
  // "sdh" is also the code of Southern Kurdish, but in a file's name it is always the flag.
  const languages = words
    .filter((word) => !HEARING_IMPAIRED_FLAGS.includes(word))
    .flatMap((word) => languageTagOf(word) ?? []);
  // "hi" means Hindi by itself, and "hearing impaired" beside another language.
  const language = languages.findLast((tag) => tag !== "hi") ?? languages[0];
  const has = (flags: string[]) => words.some((word) => flags.includes(word));
  return {
    language,
    isDefault: has(["default"]),
    isForced: has(FORCED_FLAGS),
    isForHearingImpaired: has(HEARING_IMPAIRED_FLAGS) || (has(["hi"]) && language !== "hi"),
  };
}

/** Returns the tag for a lower-case language code or English name, if the word is one. */
export function languageTagOf(word: string): string | undefined {
  const code = (tagsByWord ??= listLanguageWords()).get(word) ?? word.replaceAll("_", "-");
  if (!LANGUAGE_TAG.test(code)) return undefined;
  const tag = new Intl.Locale(code).toString();
  return languageNameOf(tag) === undefined ? undefined : tag;
}

export function languageNameOf(tag: string): string | undefined {
  return languageNames.of(tag);
}

/**
 * Maps English language names to tags. `Intl` has no such list, so every two-letter code is tried.
 */
function listLanguageWords(): Map<string, string> {
  // In file names, "chs" and "cht" mean simplified and traditional Chinese. No standard has them.
  const tags = new Map([
    ["chs", "zh-hans"],
    ["cht", "zh-hant"],
  ]);
  const letters = "abcdefghijklmnopqrstuvwxyz".split("");
  for (const code of letters.flatMap((first) => letters.map((second) => first + second))) {
    const name = languageNameOf(code)?.toLowerCase();
    if (name !== undefined && !tags.has(name)) tags.set(name, code);
  }
  return tags;
}
