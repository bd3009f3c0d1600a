import { StreamError } from "../../common/errors.js";
import type { Address } from "./address.js";

const REDIRECTS = [301, 302, 303, 307, 308];
const MAX_REDIRECTS = 10;

/**
 * Makes a GET, and follows redirects. `fetch` would do that itself, but hand the next origin
 * every header except Authorization and Cookie, and an API key may be in any of them.
 */
export async function request(
  address: Address,
  headers: { callers: Headers; ours: [name: string, value: string][] },
  signal: AbortSignal,
): Promise<Response> {
  let url = address.url;
  let sent = new Headers(headers.callers);
  if (address.authorization && !sent.has("authorization"))
    sent.set("authorization", address.authorization);
  // `fetch` adds "Accept-Encoding: identity" to a range request itself.
  sent.delete("accept-encoding");
  for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
    for (const [name, value] of headers.ours) sent.set(name, value);
    const response = await fetch(url, { headers: sent, signal, redirect: "manual" });
    const location = REDIRECTS.includes(response.status) && response.headers.get("location");
    if (!location) return response;
    await response.body?.cancel();
    const next = URL.canParse(location, url.href) ? new URL(location, url) : undefined;
    if (!next || !/^https?:$/.test(next.protocol)) break;
    if (next.origin !== url.origin) sent = new Headers();
    url = next;
  }
  throw new StreamError(
    "ERR_HTTP",
    `${address.label} redirects in a circle, or to no http(s) URL.`,
  );
}
