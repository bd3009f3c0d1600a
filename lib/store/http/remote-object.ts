/** The server's first answer says this about the remote file. Every later answer must agree. */
export interface RemoteObject {
  length: number;
  etag: string | null;
  lastModified: string | null;
}

/** One answer says this about the remote file. The length is missing if the answer omits it. */
export type Description = Omit<RemoteObject, "length"> & { length: number | undefined };

/**
 * Says whether an answer is of the pinned version of the file. The result is "unknown" if the first
 * answer had an ETag or a date, and this one has nothing to compare with it.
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
