// These headers describe decrypted content. `seekcrypt/web` uses this file too.

/** A browser shows these types without running script. A sandbox would stop some from showing. */
const PASSIVE_TYPE = /^(?:(?:video|audio|image)\/[\w.-]+|application\/pdf)\s*(?:;[^,]*)?$/i;
const SANDBOX = "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'";

/** Returns headers that stop a served file of this type from running script in our origin. */
export function sandboxHeaders(type: string): Record<string, string> {
  const headers: Record<string, string> = { "x-content-type-options": "nosniff" };
  if (!PASSIVE_TYPE.test(type)) headers["content-security-policy"] = SANDBOX;
  return headers;
}

/** Returns the headers that say which bytes a 200 or 206 holds. `end` is exclusive. */
export function rangeHeaders(
  { status, start, end }: { status: number; start: number; end: number },
  length: number,
): Record<string, string> {
  const headers: Record<string, string> = {
    "accept-ranges": "bytes",
    "content-length": String(end - start),
  };
  if (status === 206) headers["content-range"] = `bytes ${start}-${end - 1}/${length}`;
  return headers;
}
