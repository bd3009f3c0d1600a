import fc from "fast-check";
import { toWebVtt } from "../../../lib/cli/viewer/webvtt";

const TIMING = "00:00:01,000 --> 00:00:02,000";
const cue = (text) => `WEBVTT\n\n00:00:01.000 --> 00:00:02.000\n${text}\n`;

it("turns SubRip, as editors leave it, into cues", () => {
  const subRip = [
    "1",
    "00:00:01,000 --> 00:00:02,500  X1:40 X2:600",
    '{\\an8}<font color="red"><I>Hello</I></font>',
    "",
    "1984",
    "",
    "",
    "2 ",
    "0:0:3.5-->0:00:04,25",
    "I <3 you --> <script>",
  ];
  expect(toWebVtt(Buffer.from(subRip.join("\r\n")))).toBe(
    "WEBVTT\n\n00:00:01.000 --> 00:00:02.500\n<i>Hello</i>\n1984\n\n" +
      "00:00:03.500 --> 00:00:04.250\nI &lt;3 you --&gt; &lt;script&gt;\n",
  );
});

it.each([
  ["UTF-8 with a mark", (text) => Buffer.from(`\ufeff${text}`)],
  ["UTF-16LE", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
  ["UTF-16BE", (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16()],
])("reads both kinds in %s", (_name, save) => {
  expect(toWebVtt(save(`1\n${TIMING}\n映画`))).toBe(cue("映画"));
  expect(toWebVtt(save(cue("<v Ann>映画")))).toBe(cue("<v Ann>映画"));
});

it.each([
  [undefined, "6c92e974e9", "l’été"],
  ["ru", "c4e0", "Да"],
  ["pl", "b3f3649f", "łódź"],
  ["el", "cde1e9", "Ναι"],
  ["sr", "8a746120e665", "Šta će"],
  ["sr", "d8f2e0209ee5", "Шта ће"],
  ["sr-Latn", "e8e6", "čć"],
  ["az", "f0fd", "ğı"],
  ["zh-Hans", "d6d0cec4a3acc4e3bac3", "中文，你好"],
  ["ja", "896689e6", "映画"],
  ["zh-TW", "a4a4a4e5", "中文"],
])("reads text that is not Unicode in the code page of %s", (language, hex, text) => {
  const bytes = Buffer.concat([Buffer.from(`${TIMING}\n`), Buffer.from(hex, "hex")]);
  expect(toWebVtt(bytes, language)).toBe(cue(text));
});

it("reads UTF-8 that has a stray byte as UTF-8", () => {
  const withStray = (text) => Buffer.concat([Buffer.from(text), Buffer.of(0x92)]);
  expect(toWebVtt(withStray(`${TIMING}\nПривет`), "ru")).toBe(cue("Привет\ufffd"));
  expect(toWebVtt(withStray(`${TIMING}\nl’été`))).toBe(cue("l’été\ufffd"));
  expect(toWebVtt(withStray(`\ufeff${TIMING}\né`))).toBe(cue("é\ufffd"));
});

it.each(["", "\r\n \n", "\ufeff"])("takes %j for an empty track", (text) => {
  expect(toWebVtt(Buffer.from(text))).toBe("WEBVTT\n");
});

it("gives well-formed cues or nothing, whatever the bytes", () => {
  const piece = fc.oneof(
    fc.constantFrom(`\n${TIMING}\n`, "\n", "\r", "-->", "--", "<", ">", "<font>", "{\\", "}", "7"),
    fc.uint8Array({ maxLength: 6 }),
  );
  const property = fc.property(fc.array(piece, { maxLength: 30 }), (pieces) => {
    const text = toWebVtt(Buffer.concat(pieces.map((each) => Buffer.from(each))));
    if (text === undefined) return expect(pieces).not.toContain(`\n${TIMING}\n`);
    for (const block of text.trimEnd().split("\n\n").slice(1)) {
      expect(block.replace(/<\/?[biu]>/g, "")).toMatch(/^[\d:.]{12} --> [\d:.]{12}(\n[^<>]*)?$/);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
