import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { countOf, formatSize } from "../sizes.js";
import type { Entry, Listing, Omission } from "./listing.js";
import { fileLink, Markup, markup, showLink } from "./markup.js";
import { isMedia, renderPlayer } from "./player.js";
import type { Player } from "./player.js";
import { STYLE } from "./style.js";

/** The page's script. The build replaces this call with the compiled text of browser/script.ts. */
const SCRIPT = readFileSync(join(__dirname, "page-script.js"), "utf8");
/** Rows come in groups of this size, so that the browser lays out only the groups in view. */
const GROUP_SIZE = 50;

const hashOf = (text: string) => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;

/**
 * The page's Content-Security-Policy. It allows the inline script by its hash, because `'self'`
 * would also allow any `.js` file in the served folder to run.
 */
export const PAGE_POLICY = [
  "default-src 'none'",
  `script-src ${hashOf(SCRIPT)}`,
  `style-src ${hashOf(STYLE)}`,
  "img-src 'self' data:",
  "media-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join("; ");

/** The page uses these words for the entries that it leaves out, in the singular and the plural. */
const OMISSIONS: [Omission, one: string, several: string][] = [
  ["notUtf8", "name that is not UTF-8", "names that are not UTF-8"],
  ["hidden", "hidden name", "hidden names"],
  ["notEncrypted", "file without .enc", "files without .enc"],
  [
    "special",
    "link or special file that cannot be served",
    "links or special files that cannot be served",
  ],
];

export interface Page extends Omit<Listing, "paths"> {
  /** This lists the served folder's name, and then each folder on the way down to this one. */
  trail: string[];
  player: Player | undefined;
}

export function renderPage({ trail, entries, omitted, player }: Page): string {
  const here = trail.at(-1) ?? "";
  const parents = trail
    .slice(0, -1)
    .map(
      (name, i) =>
        markup`<a href="${"../".repeat(trail.length - 1 - i)}"><bdi>${name}</bdi></a><span>/</span>`,
    );
  const listing =
    entries.length > 0
      ? renderList(entries, player?.file)
      : markup`<p class="empty">There are no encrypted files to show in this folder.</p>`;
  return markup`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${player?.file.name ?? here} · seekcrypt</title>
<link rel="icon" href="data:,">
<style>${new Markup(STYLE)}</style>
<body${player && markup` class="playing"`}>
<header><h1>${parents}<bdi>${here}</bdi></h1><p>${summary(entries)}</p>${renderOmitted(omitted)}</header>
<main>${player && renderPlayer(player, entries)}${listing}</main>
<script>${new Markup(SCRIPT)}</script>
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

function renderOmitted(omitted: Listing["omitted"]): Markup | undefined {
  const counts = OMISSIONS.filter(([reason]) => omitted[reason] > 0).map(
    ([reason, one, several]) => `${omitted[reason]} ${omitted[reason] === 1 ? one : several}`,
  );
  return counts.length > 0 ? markup`<p>Not listed: ${counts.join(", ")}.</p>` : undefined;
}

function renderList(entries: Entry[], shown: Entry | undefined): Markup {
  const rows = entries.map((entry) => row(entry, entry === shown));
  const groups = Array.from({ length: Math.ceil(rows.length / GROUP_SIZE) }, (_, i) => {
    return markup`<ul>${rows.slice(i * GROUP_SIZE, (i + 1) * GROUP_SIZE)}</ul>`;
  });
  return markup`<section aria-label="Files">
<div class="tools"><input type="search" placeholder="Filter" title="Filter (/)" aria-label="Filter by name" autocomplete="off" spellcheck="false">
<div role="group" aria-label="Sort by"><button value="name">Name</button><button value="date">Date</button><button value="size">Size</button></div></div>
<div id="list" data-group-size="${String(GROUP_SIZE)}">${groups}</div>
<p id="matches" role="status"></p>
</section>`;
}

function row(entry: Entry, isShown: boolean): Markup {
  const { name, kind, size, modified } = entry;
  const start = markup`<li class="${kind}" data-date="${String(modified?.getTime() ?? 0)}" data-size="${String(size ?? 0)}">`;
  const label = markup`<bdi>${name}</bdi> <time>${modified && formatDate(modified)}</time>`;
  const file = fileLink(name);
  if (kind === "folder") return markup`${start}<a href="${file}/">${label}</a>`;
  // An unreadable file (one with no size) links to the player page too, which shows the reason.
  const href = isMedia(entry) || size === undefined ? showLink(name) : file;
  return markup`${start}<a href="${href}"${isShown && markup` aria-current="true"`}>${label} <span>${size === undefined ? "unreadable" : formatSize(size)}</span></a><a class="save" href="${file}" download aria-label="Download ${name}"></a>`;
}

/** Formats a date and time in the server's time zone. */
function formatDate(date: Date): string {
  const [month, day, hours, minutes] = [
    date.getMonth() + 1,
    date.getDate(),
    date.getHours(),
    date.getMinutes(),
  ].map((part) => String(part).padStart(2, "0")) as [string, string, string, string];
  return `${date.getFullYear()}-${month}-${day} ${hours}:${minutes}`;
}
