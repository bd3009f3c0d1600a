// The headers that describe decrypted content. Browsers load this too.

/** Types that a browser shows without running script. A sandbox would stop some from showing. */
const PASSIVE_TYPE = /^(?:(?:video|audio|image)\/[\w.-]+|application\/pdf)\s*(?:;[^,]*)?$/i;
const SANDBOX = "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'";

/** Keeps a user's file of this type from running script in the origin that serves it. */
export function sandboxHeaders(type: string): Record<string, string> {
  return {
    "x-content-type-options": "nosniff",
    ...(!PASSIVE_TYPE.test(type) && { "content-security-policy": SANDBOX }),
  };
}

/** States which bytes a 200 or 206 holds. `end` is exclusive. */
export function rangeHeaders(
  { status, start, end }: { status: number; start: number; end: number },
  length: number,
): Record<string, string> {
  return {
    "accept-ranges": "bytes",
    "content-length": String(end - start),
    ...(status === 206 && { "content-range": `bytes ${start}-${end - 1}/${length}` }),
  };
}
