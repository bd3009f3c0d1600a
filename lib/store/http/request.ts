import { StreamError } from "../../common/errors.js";
import { parseHttpUrl } from "./address.js";
import type { Address } from "./address.js";

const REDIRECTS = [301, 302, 303, 307, 308];
const MAX_REDIRECTS = 10;

/**
 * Makes a GET, follows redirects, and returns the response with the address that gave it. `fetch`
 * could follow them, but it would hand the next origin every header except Authorization and
 * Cookie, and an API key may be in any of them.
 */
export async function request(
  first: Address,
  headers: { callers: Headers; ours: [name: string, value: string][] },
  init: { signal: AbortSignal; cache?: "reload" },
): Promise<{ response: Response; address: Address }> {
  const refuse = (why: string) => new StreamError("ERR_HTTP", `${first.label} redirects${why}.`);
  let address = first;
  for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
    const sent = privateHeadersFor(address, headers.callers);
    const hasPrivateHeaders = [...sent].length > 0;
    for (const [name, value] of headers.ours) sent.set(name, value);
    const redirect = address.redirectsOpaquely ? "follow" : "manual";
    const response = await fetch(address.url, { ...init, headers: sent, redirect });
    if (response.type === "opaqueredirect") {
      if (hasPrivateHeaders) throw refuse(", and a browser would pass the headers on");
      address.redirectsOpaquely = true;
      continue;
    }
    if (response.redirected) return { response, address: mirrorAt(new URL(response.url), address) };
    const location = REDIRECTS.includes(response.status) && response.headers.get("location");
    if (!location) return { response, address };
    await response.body?.cancel();
    const next = parseHttpUrl(location, address.url.href);
    if (!next) break;
    address = mirrorAt(next, address);
  }
  throw refuse(" in a circle, or to no http(s) URL");
}

function mirrorAt(url: URL, from: Address): Address {
  const isForeign = from.isForeign === true || url.origin !== from.url.origin;
  return { ...from, url, isMirror: true, isForeign };
}

/** Returns the caller's headers and credentials, unless the address is another origin's. */
function privateHeadersFor({ authorization, isForeign }: Address, callers: Headers): Headers {
  if (isForeign) return new Headers();
  const headers = new Headers(callers);
  if (authorization && !headers.has("authorization")) headers.set("authorization", authorization);
  // `fetch` adds "Accept-Encoding: identity" to a range request itself.
  headers.delete("accept-encoding");
  return headers;
}
