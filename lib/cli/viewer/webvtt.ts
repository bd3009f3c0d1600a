import { decodeSubtitles } from "./subtitle-text.js";

const TIME = String.raw`(\d{1,3}):(\d\d?):(\d\d?)[,.](\d{1,3})`;
const TIMING = new RegExp(`^${TIME} *--> *${TIME}`);

/**
 * Converts subtitles to WebVTT, which is the only format that browsers take. It returns undefined
 * if the bytes are neither WebVTT nor SubRip.
 */
export function toWebVtt(bytes: Uint8Array, language?: string): string | undefined {
  const text = decodeSubtitles(bytes, language);
  if (text.trim() === "") return "WEBVTT\n";
  if (text.startsWith("WEBVTT")) return text;
  const cues: string[][] = [];
  for (const line of text.split(/[\r\n]+/).map((each) => each.trim())) {
    const [timing, ...times] = TIMING.exec(line) ?? [];
    const cue = cues.at(-1);
    if (timing) {
      // The line before a timing is the new cue's number.
      if (/^\d+$/.test(cue?.at(-1) ?? "")) cue?.pop();
      cues.push([`${timestamp(times.slice(0, 4))} --> ${timestamp(times.slice(4))}`]);
    } else cue?.push(cueText(line));
  }
  if (cues.length === 0) return undefined;
  return `WEBVTT\n\n${cues.map((cue) => cue.filter(Boolean).join("\n")).join("\n\n")}\n`;
}

function timestamp([hours = "", minutes = "", seconds = "", fraction = ""]: string[]): string {
  const clock = [hours, minutes, seconds].map((part) => part.padStart(2, "0"));
  return `${clock.join(":")}.${fraction.padEnd(3, "0")}`;
}

/** Keeps bold, italic and underline, drops other styling, and makes the rest plain text. */
function cueText(line: string): string {
  return line
    .replace(/<\/?font\b[^<>]*>|\{\\[^{}]*\}/gi, "")
    .replace(
      /<\/?[biu]>|[<>]/gi,
      (tag) => ({ "<": "&lt;", ">": "&gt;" })[tag] ?? tag.toLowerCase(),
    );
}
