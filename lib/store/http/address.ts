import { unescape } from "node:querystring";
import { wrongType } from "../../common/arguments.js";

/** A URL, or a function that makes a fresh one whenever the last has been refused. */
export type UrlSource = string | URL | (() => string | URL | Promise<string | URL>);

export interface Address {
  /** Without a user or password, which `fetch` refuses with an error that quotes them. */
  url: URL;
  authorization: string | undefined;
  /** Safe to show: no credentials, and no query string. */
  label: string;
}

export async function resolveAddress(source: UrlSource): Promise<Address> {
  const given: unknown = typeof source === "function" ? await source() : source;
  const text = given instanceof URL ? given.href : given;
  // Checked first, because the error of `new URL` carries its input.
  const url = typeof text === "string" && URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) throw wrongType("url", "an http(s) URL", given);
  const credentials = `${unescape(url.username)}:${unescape(url.password)}`;
  const authorization =
    credentials === ":" ? undefined : `Basic ${Buffer.from(credentials).toString("base64")}`;
  url.username = url.password = "";
  return { url, authorization, label: url.origin + url.pathname };
}
