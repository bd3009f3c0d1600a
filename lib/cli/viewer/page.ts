import { createHash } from "node:crypto";
import { printable } from "../../common/text.js";
import { countOf, formatSize } from "../sizes.js";
import type { Entry } from "./listing.js";
import { ICONS, STYLE } from "./style.js";

/** The page has no script, and may load nothing but its own style and the vault's media. */
export const PAGE_POLICY = [
  "default-src 'none'",
  `style-src 'sha256-${createHash("sha256").update(STYLE).digest("base64")}'`,
  "img-src 'self' data:",
  "media-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join("; ");

export interface Page {
  /** The vault's name, then the folders below it down to this one. */
  trail: string[];
  entries: Entry[];
  shown?: Entry | undefined;
  /** Why `shown` does not open. */
  problem?: string | undefined;
}

/** Markup that is safe as it stands. Anything else that `markup` is given is escaped. */
class Markup {
  constructor(readonly text: string) {}
}

function markup(parts: TemplateStringsArray, ...values: (string | Markup | Markup[])[]): Markup {
  const render = (value: string | Markup) =>
    typeof value === "string"
      ? printable(value).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
      : value.text;
  return new Markup(
    String.raw({ raw: parts }, ...values.map((value) => [value].flat().map(render).join(""))),
  );
}

export function renderPage({ trail, entries, shown, problem }: Page): string {
  const here = trail.at(-1) ?? "";
  const parents = trail
    .slice(0, -1)
    .map(
      (name, i) =>
        markup`<a href="${"../".repeat(trail.length - 1 - i)}"><bdi>${name}</bdi></a><span>/</span>`,
    );
  const list =
    entries.length > 0
      ? markup`<ul>${entries.map((entry) => row(entry, entry === shown))}</ul>`
      : markup`<p class="empty">There are no encrypted files in this folder.</p>`;
  return markup`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${shown?.name ?? here} · seekcrypt</title>
<link rel="icon" href="data:,">
<style>${new Markup(STYLE)}</style>
<header><h1>${icon("lock")}${parents}<bdi>${here}</bdi></h1><p>${summary(entries)}</p></header>
<main>${shown ? player(shown, problem) : []}${list}</main>
</html>
`.text;
}

function summary(entries: Entry[]): string {
  const files = entries.filter((entry) => entry.kind !== "folder");
  const folders = entries.length - files.length;
  const size = files.reduce((sum, file) => sum + (file.size ?? 0), 0);
  return [
    folders > 0 && countOf(folders, "folder"),
    files.length > 0 && `${countOf(files.length, "file")}, ${formatSize(size)}`,
    "decrypted as you read",
  ]
    .filter(Boolean)
    .join(" · ");
}

function player({ name, kind }: Entry, problem: string | undefined): Markup {
  const source = linkTo(name);
  const media: Partial<Record<Entry["kind"], Markup>> = {
    video: markup`<video src="${source}" controls autoplay autofocus playsinline></video>`,
    audio: markup`<audio src="${source}" controls autoplay autofocus></audio>`,
    image: markup`<img src="${source}" alt="${name}">`,
  };
  const content = problem
    ? markup`<p class="problem" role="alert">${problem}</p>`
    : (media[kind] ?? []);
  const actions = markup`<span><a href="${source}">Direct link</a> <a href="./">Close</a></span>`;
  return markup`<figure>${content}<figcaption><bdi>${name}</bdi>${actions}</figcaption></figure>`;
}

function row({ name, kind, size }: Entry, isShown: boolean): Markup {
  const label = markup`${icon(kind)}<bdi>${name}</bdi>`;
  if (kind === "folder") return markup`<li><a href="${linkTo(name)}/">${label}</a></li>`;
  const href = kind === "file" ? linkTo(name) : `?show=${encodeURIComponent(name)}`;
  const current = isShown ? markup` aria-current="true"` : [];
  const amount = markup`<span class="size">${size === undefined ? "unreadable" : formatSize(size)}</span>`;
  const save = markup`<a class="save" href="${linkTo(name)}" download aria-label="Download ${name}">`;
  return markup`<li><a href="${href}"${current}>${label}${amount}</a>${save}${icon("save")}</a></li>`;
}

function icon(name: keyof typeof ICONS): Markup {
  return markup`<svg viewBox="0 0 24 24" aria-hidden="true"><path d="${ICONS[name]}"/></svg>`;
}

function linkTo(name: string): string {
  return `./${encodeURIComponent(name)}`;
}
