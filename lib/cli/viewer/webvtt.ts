const TIME = String.raw`(\d{1,3}):(\d\d?):(\d\d?)[,.](\d{1,3})`;
const TIMING = new RegExp(`^${TIME} *--> *${TIME}`);

/** The Windows code pages that old subtitles come in, by language or else by script. */
const CODE_PAGES = Object.entries({
  "windows-1250": "bs cs hr hu pl ro sk sl sq",
  "windows-1251": "Cyrl",
  "windows-1253": "Grek",
  "windows-1254": "tr",
  "windows-1255": "Hebr",
  "windows-1256": "Arab",
  "windows-1257": "et lt lv",
  "windows-874": "Thai",
  shift_jis: "Jpan",
  "euc-kr": "Kore",
  gbk: "Hans",
  big5: "Hant",
});

/** Browsers take only WebVTT, in UTF-8. Undefined if the bytes are neither that nor SubRip. */
export function toWebVtt(bytes: Uint8Array, language?: string): string | undefined {
  const text = decode(bytes, language);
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

function decode(bytes: Uint8Array, language: string | undefined): string {
  const mark = Buffer.from(bytes.subarray(0, 2)).toString("hex");
  const marked = { fffe: "utf-16le", feff: "utf-16be" }[mark];
  try {
    return new TextDecoder(marked, { fatal: marked === undefined }).decode(bytes);
  } catch {
    const locale = new Intl.Locale(language ?? "en").maximize();
    const [codePage = "windows-1252"] =
      CODE_PAGES.find(([, users]) =>
        users.split(" ").some((user) => user === locale.language || user === locale.script),
      ) ?? [];
    // Without `stream`, some versions of Node read windows-1252 as Latin-1.
    return new TextDecoder(codePage).decode(bytes, { stream: true });
  }
}
