import type { Entry } from "./listing.js";
import { fileLink, markup, showLink } from "./markup.js";
import type { Markup } from "./markup.js";
import type { Track } from "./subtitles.js";

export interface Player {
  file: Entry;
  /** If the file cannot be opened, this says why. */
  problem: string | undefined;
  tracks: Track[];
  defaultTrack: Track | undefined;
}

export function isMedia({ kind }: Entry): boolean {
  return kind !== "folder" && kind !== "file";
}

export function renderPlayer(player: Player, entries: Entry[]): Markup {
  const { file, problem } = player;
  const source = fileLink(file.name);
  const media = problem ? undefined : mediaElement(player);
  // If there is a media element, the note starts hidden. The page's script fills it in and shows it
  // if the browser turns out to be unable to play the file.
  const note = markup`<div class="note"${media && markup` hidden`}>
<p role="alert">${problem ?? (!media && "This page cannot show this kind of file.")}</p>
${!problem && markup`<p><a class="button" href="${source}" download>Download</a> or open the <a href="${source}">direct link</a> in another program.</p>`}
</div>`;
  const playlist = entries.filter(isMedia);
  const at = playlist.indexOf(file);
  const step = (rel: string, label: string, to: Entry | undefined) =>
    markup`<a class="button" rel="${rel}" title="${label} (${rel.charAt(0)})"${to && markup` href="${showLink(to.name)}"`}>${label}</a>`;
  return markup`<figure>${media}${note}<figcaption><bdi>${file.name}</bdi>
<nav aria-label="Player">${step("prev", "Previous", playlist[at - 1])}${step("next", "Next", playlist[at + 1])}
<a href="${source}">Direct link</a><a id="close" title="Close (Esc)" href="./">Close</a></nav></figcaption></figure>`;
}

function mediaElement({ file: { name, kind }, tracks, defaultTrack }: Player): Markup | undefined {
  const source = fileLink(name);
  if (kind === "image") return markup`<img src="${source}" alt="${name}">`;
  if (kind === "audio") return markup`<audio src="${source}" controls autoplay autofocus></audio>`;
  if (kind !== "video") return undefined;
  const subtitles = tracks.map((track) => {
    const { label, language = "" } = track;
    const link = `${showLink(name)}&subtitles=${encodeURIComponent(track.name)}`;
    return markup`<track src="${link}" label="${label}" srclang="${language}"${track === defaultTrack && markup` default`}>`;
  });
  return markup`<video src="${source}" controls autoplay autofocus playsinline>${subtitles}</video>`;
}
