import { randomBytes } from "node:crypto";
import type { IncomingMessage, RequestListener, ServerResponse } from "node:http";
import { basename, join, resolve } from "node:path";
import { tagsMatch } from "../../common/primitives.js";
import type { CipherOptions } from "../../formats/settings.js";
import { isReadMethod, refusal } from "../../http/answer.js";
import type { Answer } from "../../http/answer.js";
import { isServable, namesInUrl } from "../../http/paths.js";
import { sendWhole } from "../../http/send-range.js";
import { serveDirectory } from "../../http/serve-directory.js";
import { lookUp, ServedVault } from "../../http/served-vault.js";
import { listFolder } from "./listing.js";
import { fileLink } from "./markup.js";
import { PAGE_POLICY, renderPage } from "./page.js";
import { problemWith } from "./secret-check.js";
import { preferredTrack, readSubtitles, tracksOf } from "./subtitles.js";

/** The browser must cache nothing, because its cache would leave plaintext on the disk. */
const CACHE_CONTROL = "private, no-store";

/**
 * Creates the request handler that serves a folder's pages and decrypted files. Every URL must
 * start with the returned random token, which acts as the password. A cookie would not do: media
 * players do not send it, and browsers send it to every other port of the host.
 */
export function createViewer(
  root: string,
  { threads, ...secrets }: CipherOptions & { threads?: number },
  onError: (error: unknown, path: string) => void,
): { token: string; handler: RequestListener } {
  const token = randomBytes(24).toString("base64url");
  const prefix = Buffer.from(`/${token}`);
  const report = (error: unknown, req: IncomingMessage) =>
    onError(error, join(root, ...(namesInUrl(req.url ?? "") ?? [])));
  const serveFile = serveDirectory({
    ...secrets,
    root,
    threads,
    cacheControl: CACHE_CONTROL,
    onError: report,
  });

  const vault = new ServedVault(root);

  async function list(folder: string[]) {
    const opened = await vault.open(secrets);
    if (!opened) return listFolder(root, folder, secrets.format);
    const found = folder.every(isServable) ? await lookUp(opened, folder) : undefined;
    return found && listFolder(opened.path, found.stored, secrets.format, opened.names);
  }

  async function answerFor(url: string, req: IncomingMessage): Promise<Answer> {
    const { method = "" } = req;
    const names = namesInUrl(url) ?? [];
    const hasSlash = names.at(-1) === "";
    const folder = hasSlash ? names.slice(0, -1) : names;
    const query = new URLSearchParams(/\?(.*)/s.exec(url)?.[1]);
    const listing = await list(folder);
    if (!listing) return refusal(404, method);
    const { entries, omitted, paths } = listing;
    if (!hasSlash) {
      // The page's links are relative, so its address must end in a slash. The redirect is
      // relative too, because a proxy may have put a prefix before the path.
      const location = `${fileLink(folder.at(-1) ?? token)}/`;
      return refusal(302, method, { location });
    }
    const file = entries.find(({ name, kind }) => name === query.get("show") && kind !== "folder");
    const pathOf = (name: string) => paths.get(name) ?? "";
    const tracks = file?.kind === "video" ? tracksOf(file.name, entries) : [];

    if (query.has("subtitles")) {
      const track = tracks.find(({ name }) => name === query.get("subtitles"));
      if (!track) return refusal(404, method);
      const path = pathOf(track.name);
      return readSubtitles(path, track.language, secrets).then(
        (text) => textAnswer("text/vtt", text),
        (error: unknown) => {
          onError(error, path);
          return refusal(500, method);
        },
      );
    }
    const player = file && {
      file,
      // A video player shows only a black box for a wrong key, so the page states the problem.
      problem: await problemWith(pathOf(file.name), secrets),
      tracks,
      defaultTrack: preferredTrack(tracks, req.headers["accept-language"]),
    };
    const trail = [basename(resolve(root)), ...folder];
    return textAnswer("text/html", renderPage({ trail, entries, omitted, player }));
  }

  function handler(req: IncomingMessage, res: ServerResponse): void {
    const { url = "", method = "" } = req;
    res.setHeader("referrer-policy", "no-referrer");
    res.setHeader("cross-origin-resource-policy", "same-origin");
    const rest = url.slice(prefix.length);
    if (!tagsMatch(prefix, Buffer.from(url.slice(0, prefix.length))) || !/^(\/|$)/.test(rest)) {
      return sendWhole(res, refusal(404, method));
    }
    if (!isReadMethod(method)) return sendWhole(res, refusal(405, method));
    const sendPage = () => {
      void answerFor(rest, req)
        .catch((error: unknown) => {
          report(error, req);
          return refusal(500, method);
        })
        .then((answer) => sendWhole(res, answer));
    };
    req.url = rest;
    if (rest === "") sendPage();
    else serveFile(req, res, sendPage);
  }

  return { token, handler };
}

function textAnswer(type: string, text: string): Answer {
  const body = Buffer.from(text);
  const headers = {
    "content-type": `${type}; charset=utf-8`,
    "content-length": String(body.length),
    "content-security-policy": PAGE_POLICY,
    "cache-control": CACHE_CONTROL,
    "x-content-type-options": "nosniff",
  };
  return { status: 200, headers, first: body };
}
