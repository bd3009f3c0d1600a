import { wrongType } from "../../common/checks/arguments.js";

/** This is a URL, or a function that returns a new URL whenever the server has refused the last. */
export type UrlSource = string | URL | (() => string | URL | Promise<string | URL>);

export interface Address {
  /**
   * This is the URL without its user name and password. `fetch` refuses a URL that has them, with
   * an error that quotes them.
   */
  url: URL;
  authorization: string | undefined;
  /** Messages use this form of the URL, which has no credentials and no query string. */
  label: string;
  /**
   * This is true once a request to this address was redirected in a browser. A browser hides the
   * Location header, so later requests let `fetch` follow the redirect itself.
   */
  redirectsOpaquely?: boolean;
  /** A redirect led to this address. It keeps the label of the URL that the caller gave. */
  isMirror?: boolean;
  /** A redirect on the way here changed the origin, so the caller's headers must not be sent. */
  isForeign?: boolean;
}

export async function resolveAddress(source: UrlSource): Promise<Address> {
  const given: unknown = typeof source === "function" ? await source() : source;
  const text = given instanceof URL ? given.href : given;
  // In a browser, the URL may be relative to the address of the page or worker.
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
    // The error is dropped because it quotes the URL, which may hold a signature.
    return undefined;
  }
}
