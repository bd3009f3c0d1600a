import { parse } from "node:path";
import { MiB } from "../../common/bytes.js";
import { FormatError } from "../../common/errors.js";
import type { CipherOptions } from "../../formats/settings.js";
import { AesStream } from "../../streams/aes-stream.js";
import type { Entry } from "./listing.js";
import { languageNameOf, languageTagOf, traitsOf } from "./subtitle-names.js";
import type { SubtitleTraits } from "./subtitle-names.js";
import { toWebVtt } from "./webvtt.js";

const SUBTITLES = /\.(srt|vtt)$/i;
const MAX_SIZE = 16 * MiB;

export interface Track extends SubtitleTraits {
  /** This is the name of the subtitle file. */
  name: string;
  label: string;
}

/** Finds the subtitles named after a film, as in `film.srt`, `film.de.vtt` and `film(de).srt`. */
export function tracksOf(film: string, entries: Entry[]): Track[] {
  const { name: stem, ext: filmExtension } = parse(fold(film));
  // These are the other videos whose names extend this film's. Their subtitles are left out:
  // `film.part2.srt` belongs to `film.part2.mp4` if that exists, and not to `film.mp4`.
  const longerStems = entries
    .filter(({ kind }) => kind === "video")
    .map(({ name }) => parse(fold(name)).name)
    .filter((other) => other !== stem && other.startsWith(stem));
  return entries.flatMap(({ name, kind }) => {
    if (kind !== "file" || !SUBTITLES.test(name)) return [];
    const suffix = suffixAfter(stem, fold(name));
    if (suffix === undefined || longerStems.some((other) => suffixAfter(other, fold(name))))
      return [];
    // The film's extension is dropped from a name such as `film.ts.srt`, because it could be read
    // as a language: "ts" is the code of Tsonga.
    const words = wordsIn(suffix).filter((word, i) => i > 0 || `.${word}` !== filmExtension);
    const traits = traitsOf(words);
    const title = (traits.language && languageNameOf(traits.language)) ?? "Subtitles";
    return { name, label: `${title} (${suffix.replace(/^[. ]/, "")})`, ...traits };
  });
}

function fold(name: string): string {
  return name.normalize().toLowerCase();
}

/** Returns what follows a film's stem in a subtitle file's name, if the file is for that film. */
function suffixAfter(stem: string, name: string): string | undefined {
  if (!name.startsWith(stem)) return undefined;
  const suffix = name.slice(stem.length);
  if (suffix.startsWith(".")) return suffix;
  // A suffix in brackets counts only if it is a language or a flag such as "forced". Anything else,
  // as in `film (1999).srt`, means that the file is for another film.
  const bracketed = /^ ?[([]([^)\]]+)[)\]]/.exec(suffix)?.[1];
  return bracketed && Object.values(traitsOf([bracketed])).some(Boolean) ? suffix : undefined;
}

function wordsIn(suffix: string): string[] {
  return suffix
    .replace(SUBTITLES, "")
    .split(/[.()[\]]/)
    .map((word) => word.trim())
    .filter(Boolean);
}

/**
 * Picks the best track in the first of the browser's languages that has one. If none of those
 * languages has a track, it picks the best of all tracks.
 */
export function preferredTrack(tracks: Track[], acceptLanguage = ""): Track | undefined {
  const ranked = tracks.toSorted((a, b) => rankOf(a) - rankOf(b));
  for (const item of acceptLanguage.toLowerCase().split(",")) {
    const tag = languageTagOf(item.replace(/;.*/, "").trim());
    if (tag === undefined) continue;
    const wanted = new Intl.Locale(tag).maximize();
    const agreeIn = (among: Track[], part: "language" | "script" | "region") =>
      among.filter(
        ({ language }) => language && new Intl.Locale(language).maximize()[part] === wanted[part],
      );
    const inLanguage = agreeIn(ranked, "language");
    const [best] = inLanguage;
    if (!best) continue;
    const equals = inLanguage.filter((track) => rankOf(track) === rankOf(best));
    const inScript = agreeIn(equals, "script");
    return agreeIn(inScript, "region")[0] ?? inScript[0] ?? best;
  }
  return ranked[0];
}

/** A lower rank is better. A forced track comes last, because it leaves out most of the lines. */
function rankOf({ isDefault, isForced, isForHearingImpaired }: Track): number {
  if (isDefault) return 0;
  if (isForced) return 3;
  return isForHearingImpaired ? 2 : 1;
}

/** Decrypts a subtitle file, and returns it as WebVTT. */
export async function readSubtitles(
  path: string,
  language: string | undefined,
  secrets: CipherOptions,
): Promise<string> {
  const stream = await AesStream.open(path, secrets);
  try {
    const length = await stream.getLength();
    if (length > MAX_SIZE) throw new FormatError("ERR_LIMIT", "Subtitles must be 16 MiB or less.");
    const text = toWebVtt(await stream.readAt(0, length), language);
    if (!text) throw new FormatError("ERR_FORMAT", "This is neither SubRip nor WebVTT.");
    return text;
  } finally {
    await stream.close();
  }
}
