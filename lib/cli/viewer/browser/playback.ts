/** Shows a message if a file cannot be played or shown, and starts the next song when one ends. */
export function watchPlayer(): void {
  const image = document.querySelector("img");
  if (image) {
    image.decode().catch(() => {
      if (image.naturalWidth > 0) return;
      explain("This browser cannot show this picture, or the file is damaged.", image);
    });
  }
  const media = document.querySelector<HTMLMediaElement>("video, audio");
  if (!media) return;

  const check = () => {
    if (media.error && media.readyState === media.HAVE_NOTHING) {
      explain("This browser cannot play this file.", media);
    } else if (media.error) {
      explain("Playing stopped: the file is damaged here, or the server has gone.");
    } else if (media instanceof HTMLVideoElement && media.readyState > 0 && !media.videoWidth) {
      explain("This browser finds no picture that it can play in this file.");
    }
    for (const track of media.querySelectorAll("track")) {
      if (track.readyState === track.ERROR && !media.error) {
        explain(`${track.label} cannot be read. The terminal says why.`);
      }
    }
  };
  // The listeners capture, because a track's error does not bubble. `check` also runs at once,
  // because the events may have fired before this script ran.
  for (const event of ["error", "loadedmetadata"]) media.addEventListener(event, check, true);
  check();

  media.addEventListener("ended", () => {
    const next = document.querySelector<HTMLAnchorElement>("a[rel=next]");
    const songs = document.querySelectorAll<HTMLAnchorElement>(".audio a:first-child");
    const isSong = [...songs].some((song) => shownBy(song) === shownBy(next));
    if (media instanceof HTMLAudioElement && isSong) next?.click();
  });
}

function shownBy(link: HTMLAnchorElement | null): string | null {
  return new URLSearchParams(link?.search).get("show");
}

function explain(text: string, useless?: HTMLElement): void {
  const note = document.querySelector<HTMLElement>(".note");
  if (!note) return;
  note.hidden = false;
  note.querySelector("[role=alert]")?.replaceChildren(text);
  if (!useless) return;
  const hadFocus = document.activeElement === useless;
  useless.hidden = true;
  if (hadFocus) note.querySelector("a")?.focus();
}
