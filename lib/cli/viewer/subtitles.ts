import { parse } from "node:path";
import { MiB } from "../../common/bytes.js";
import { FormatError } from "../../common/errors.js";
import type { CipherOptions } from "../../formats/settings.js";
import { AesStream } from "../../streams/aes-stream.js";
import type { Entry } from "./listing.js";
import { toWebVtt } from "./webvtt.js";

const SUBTITLES = /\.(srt|vtt)$/i;
const MAX_SIZE = 16 * MiB;

export interface Track {
  /** The subtitle file. */
  name: string;
  label: string;
  language: string | undefined;
}

/** The subtitles named after a film, as in `film.srt`, `film.de.vtt` and `film.mp4.srt`. */
export function tracksOf(film: string, entries: Entry[]): Track[] {
  const fold = (name: string) => name.normalize().toLowerCase();
  const stem = `${fold(parse(film).name)}.`;
  // `film.part2.srt` belongs to `film.part2.mp4`, where there is one.
  const longerStems = entries
    .filter(({ kind }) => kind === "video")
    .map(({ name }) => `${fold(parse(name).name)}.`)
    .filter((other) => other !== stem && other.startsWith(stem));
  const belongs = (name: string) =>
    name.startsWith(stem) && !longerStems.some((other) => name.startsWith(other));
  return entries
    .filter(({ name, kind }) => kind === "file" && SUBTITLES.test(name) && belongs(fold(name)))
    .map(({ name }) => {
      const suffix = fold(name).slice(stem.length);
      const language = suffix.split(".").slice(0, -1).map(languageOf).find(Boolean);
      const label = language ? `${language.title} (${suffix})` : `Subtitles (${suffix})`;
      return { name, label, language: language?.tag };
    });
}

/** The track in the first of the browser's languages that has one, or else the first. */
export function preferredTrack(tracks: Track[], acceptLanguage = ""): Track | undefined {
  const primary = (tag = "") => /[a-z]+/i.exec(tag)?.[0].toLowerCase();
  const inLanguage = (tag: string) =>
    tracks.find(({ language }) => language && primary(language) === primary(tag));
  return acceptLanguage.split(",").map(inLanguage).find(Boolean) ?? tracks[0];
}

/** An encrypted subtitle file, as WebVTT. */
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

function languageOf(part: string): { tag: string; title: string } | undefined {
  if (!/^[a-z]{2,3}([-_]([a-z]{2}|[a-z]{4}))?$/.test(part)) return undefined;
  const tag = new Intl.Locale(part.replace("_", "-")).toString();
  const title = new Intl.DisplayNames("en", { type: "language", fallback: "none" }).of(tag);
  return title === undefined ? undefined : { tag, title };
}
