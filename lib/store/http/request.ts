import { StreamError } from "../../common/errors.js";
import { parseHttpUrl } from "./address.js";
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
  init: { signal: AbortSignal; cache?: "reload" },
): Promise<Response> {
  const refuse = (why: string) => new StreamError("ERR_HTTP", `${address.label} redirects${why}.`);
  let url: URL | undefined = address.url;
  let sent = new Headers(headers.callers);
  if (address.authorization && !sent.has("authorization"))
    sent.set("authorization", address.authorization);
  // `fetch` adds "Accept-Encoding: identity" to a range request itself.
  sent.delete("accept-encoding");
  const hasPrivateHeaders = [...sent].length > 0;
  for (let hops = 0; url && hops <= MAX_REDIRECTS; hops++) {
    for (const [name, value] of headers.ours) sent.set(name, value);
    const redirect = address.redirectsOpaquely ? "follow" : "manual";
    const response: Response = await fetch(url, { ...init, headers: sent, redirect });
    if (response.type === "opaqueredirect") {
      if (hasPrivateHeaders) throw refuse(", and a browser would pass the headers on");
      address.redirectsOpaquely = true;
      continue;
    }
    const location = REDIRECTS.includes(response.status) && response.headers.get("location");
    if (!location) return response;
    await response.body?.cancel();
    const next = parseHttpUrl(location, url.href);
    if (next?.origin !== url.origin) sent = new Headers();
    url = next;
  }
  throw refuse(" in a circle, or to no http(s) URL");
}
