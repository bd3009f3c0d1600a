import { wrongType } from "../../common/arguments.js";

/** A URL, or a function that makes a fresh one whenever the last has been refused. */
export type UrlSource = string | URL | (() => string | URL | Promise<string | URL>);

export interface Address {
  /** Without a user or password, which `fetch` refuses with an error that quotes them. */
  url: URL;
  authorization: string | undefined;
  /** Safe to show: no credentials, and no query string. */
  label: string;
  /** It has redirected in a browser, which does not say where to. */
  redirectsOpaquely?: boolean;
  /** A redirect led to this address. It keeps the label of the URL that the caller gave. */
  isMirror?: boolean;
  /** The way here led through another origin, so the caller's headers must not be sent. */
  isForeign?: boolean;
}

export async function resolveAddress(source: UrlSource): Promise<Address> {
  const given: unknown = typeof source === "function" ? await source() : source;
  const text = given instanceof URL ? given.href : given;
  // A page or a worker has an address of its own, which a URL may be relative to.
  const base = (globalThis as { location?: { href: string } }).location?.href;
  const url = typeof text === "string" ? parseHttpUrl(text, base) : undefined;
  if (!url) throw wrongType("url", "an http(s) URL", given);
  const credentials = `${url.username}:${url.password}`.replace(/%[\da-f]{2}/gi, (escape) =>
    String.fromCharCode(parseInt(escape.slice(1), 16)),
  );
  const authorization = credentials === ":" ? undefined : `Basic ${btoa(credentials)}`;
  url.username = url.password = "";
  return { url, authorization, label: url.origin + url.pathname };
}

export function parseHttpUrl(text: string, base: string | undefined): URL | undefined {
  try {
    const url = new URL(text, base);
    return /^https?:$/.test(url.protocol) ? url : undefined;
  } catch {
    // The error carries its input, which may hold a signature.
    return undefined;
  }
}
