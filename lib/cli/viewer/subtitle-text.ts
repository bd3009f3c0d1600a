import { isUtf8 } from "node:buffer";

/**
 * Old subtitles come in these code pages. Each is listed with the scripts or languages that use it.
 */
const CODE_PAGES = Object.entries({
  "windows-1251": "Cyrl",
  "windows-1253": "Grek",
  "windows-1255": "Hebr",
  "windows-1256": "Arab",
  "windows-874": "Thai",
  shift_jis: "Jpan",
  "euc-kr": "Kore",
  gbk: "Hans",
  big5: "Hant",
  // The first match wins, so these languages come after the scripts. Serbian in Cyrillic, for
  // example, must match "Cyrl" before it can match "sr".
  "windows-1250": "bs cs hr hu pl ro sk sl sq sr",
  "windows-1254": "az tr",
  "windows-1257": "et lt lv",
  "windows-1258": "vi",
});

/** These languages are written in both Latin and Cyrillic letters. */
const TWO_ALPHABETS = ["bs", "sr"];

/** Decodes a subtitle file. If it is not Unicode, its language decides the code page. */
export function decodeSubtitles(bytes: Uint8Array, language = "en"): string {
  const mark = Buffer.from(bytes.subarray(0, 3)).toString("hex");
  if (mark.startsWith("fffe")) return new TextDecoder("utf-16le").decode(bytes);
  if (mark.startsWith("feff")) return new TextDecoder("utf-16be").decode(bytes);
  const text = new TextDecoder().decode(bytes);
  if (mark === "efbbbf" || isUtf8(bytes) || hasFewErrors(text)) return text;
  // Without `stream`, some versions of Node read windows-1252 as Latin-1.
  return new TextDecoder(codePageOf(bytes, language)).decode(bytes, { stream: true });
}

/**
 * Returns whether a text that was decoded as UTF-8 really is UTF-8, apart from a few stray bytes.
 * Text in a code page would have most of its non-ASCII characters turned into U+FFFD.
 */
function hasFewErrors(text: string): boolean {
  const beyondAscii = text.replace(/\p{ASCII}+/gu, "");
  const valid = beyondAscii.replaceAll("\ufffd", "").length;
  return valid >= 3 * (beyondAscii.length - valid);
}

function codePageOf(bytes: Uint8Array, tag: string): string {
  const locale = new Intl.Locale(tag);
  let { script } = locale.maximize();
  if (!locale.script && TWO_ALPHABETS.includes(locale.language)) {
    script = looksCyrillic(bytes) ? "Cyrl" : "Latn";
  }
  const serves = (user: string) => user === script || user === locale.language;
  return CODE_PAGES.find(([, users]) => users.split(" ").some(serves))?.[0] ?? "windows-1252";
}

/**
 * Guesses whether text in a one-byte code page is Cyrillic. Cyrillic words are runs of non-ASCII
 * bytes, whereas accented Latin letters mostly stand alone.
 */
function looksCyrillic(bytes: Uint8Array): boolean {
  let [beyondAscii, inRuns] = [0, 0];
  bytes.forEach((byte, i) => {
    if (byte < 0x80) return;
    beyondAscii++;
    if ((bytes[i + 1] ?? 0) >= 0x80) inRuns++;
  });
  return 2 * inRuns >= beyondAscii;
}
