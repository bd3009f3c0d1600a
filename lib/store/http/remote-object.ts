/** Describes the remote file as the server's first response did. Later responses must agree. */
export interface RemoteObject {
  length: number;
  etag: string | null;
  lastModified: string | null;
}

/** Describes the remote file as one response does. `length` is undefined if it is not stated. */
export type Description = Omit<RemoteObject, "length"> & { length: number | undefined };

/**
 * Tells whether a response (`found`) is of the same version of the file as the first response
 * (`pinned`). The result is "unknown" if the first had a strong ETag or a date, and this one has
 * nothing to compare with that.
 */
export function compareVersions(
  pinned: RemoteObject,
  found: Description,
): "same" | "other" | "unknown" {
  if (pinned.length !== (found.length ?? pinned.length)) return "other";
  const name = pinned.etag && found.etag ? "etag" : "lastModified";
  // A proxy that may compress marks an ETag as weak, on some answers and not on others.
  const [before, now] = [pinned[name], found[name]].map((value) => value?.replace(/^W\//, ""));
  if (before && now) return before === now ? "same" : "other";
  return preconditionFor(pinned) ? "unknown" : "same";
}

/** Returns a request header that makes the server refuse to send any other version of the file. */
export function preconditionFor({
  etag,
  lastModified,
}: RemoteObject): [string, string] | undefined {
  if (etag && !etag.startsWith("W/")) return ["if-match", etag];
  return lastModified ? ["if-unmodified-since", lastModified] : undefined;
}
