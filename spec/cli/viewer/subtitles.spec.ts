import { preferredTrack, tracksOf } from "../../../lib/cli/viewer/subtitles";

const entries = [
  ...["Amélie.mp4", "Amélie.part2.mp4"].map((name) => ({ name, kind: "video" })),
  ...[
    "AMÉLIE.SRT",
    "Ame\u0301lie.ger.forced.vtt",
    "Amélie.mp4.pt_BR.srt",
    "Amélie.part2.srt",
    "Amélie 2.srt",
    "Amélie.txt",
  ].map((name) => ({ name, kind: "file" })),
  { name: "Amélie.fr.srt", kind: "folder" },
];

it("finds the subtitles that are named after a film, with their languages", () => {
  expect(tracksOf("Amélie.mp4", entries).map(({ label, language }) => [label, language])).toEqual([
    ["Subtitles (srt)", undefined],
    ["German (ger.forced.vtt)", "de"],
    ["Brazilian Portuguese (mp4.pt_br.srt)", "pt-BR"],
  ]);
  expect(tracksOf("Amélie.part2.mp4", entries)).toMatchObject([{ name: "Amélie.part2.srt" }]);
});

it.each([
  ["fi,pt-PT;q=0.8,de;q=0.5", "Amélie.mp4.pt_BR.srt"],
  ["fi", "AMÉLIE.SRT"],
  [undefined, "AMÉLIE.SRT"],
])("prefers for the languages %s the track %s", (languages, name) => {
  expect(preferredTrack(tracksOf("Amélie.mp4", entries), languages).name).toBe(name);
});

const filesNamed = (...names) => names.map((name) => ({ name, kind: "file" }));

it.each([
  ["film.en.forced.srt", "en"],
  ["film.forced.en.srt", "en"],
  ["film.sdh.srt", undefined],
  ["film.sdh.en.srt", "en"],
  ["film.en.cc.srt", "en"],
  ["film.hi.srt", "hi"],
  ["film.en.hi.srt", "en"],
  ["film.hi.en.srt", "en"],
  ["film.Greek.srt", "el"],
  ["film.gre.srt", "el"],
  ["film.chs.srt", "zh-Hans"],
  ["film.cht.srt", "zh-Hant"],
  ["film.zh-Hant-HK.srt", "zh-Hant-HK"],
  ["film.es-419.srt", "es-419"],
  ["film.to.be.fr.srt", "fr"],
  ["film.ts.srt", undefined],
  ["film.constructor.srt", undefined],
  ["film(en-US)(sdh).srt", "en-US"],
  ["film [de].srt", "de"],
])("takes %s to be in the language %s", (name, language) => {
  expect(tracksOf("film.ts", filesNamed(name)).map((track) => track.language)).toEqual([language]);
});

it("leaves out a name whose brackets hold neither a language nor a flag", () => {
  expect(tracksOf("film.mp4", filesNamed("film (2019).srt", "film(2).en.srt"))).toEqual([]);
});

it.each([
  ["en", "en.forced en.sdh en", "en"],
  ["en", "en.foreign en.hi", "en.hi"],
  ["en", "de en.forced", "en.forced"],
  ["en", "de.default en en.sdh.default", "en.sdh.default"],
  ["fi", "de.forced en", "en"],
  ["fi", "de en.default", "en.default"],
  ["zh-TW,zh;q=0.9", "chs cht", "cht"],
  ["pt-PT", "pt-BR pt-PT", "pt-PT"],
  ["*,en-,de;q=0.5", "fr de", "de"],
])("prefers for the languages %s, among %s, the track %s", (languages, suffixes, suffix) => {
  const files = filesNamed(...suffixes.split(" ").map((each) => `film.${each}.srt`));
  expect(preferredTrack(tracksOf("film.mp4", files), languages).name).toBe(`film.${suffix}.srt`);
});
