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
