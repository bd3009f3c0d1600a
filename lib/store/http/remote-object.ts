/** What the first answer said of the object. Every later answer must agree. */
export interface RemoteObject {
  length: number;
  etag: string | null;
  lastModified: string | null;
}

/** What one answer says of it. A whole body may come without its length. */
export type Description = Omit<RemoteObject, "length"> & { length: number | undefined };

/** "unknown" if the answer leaves out the validators that there were to compare. */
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

/** The header that has the origin itself refuse to serve another version. */
export function preconditionFor({
  etag,
  lastModified,
}: RemoteObject): [string, string] | undefined {
  if (etag && !etag.startsWith("W/")) return ["if-match", etag];
  return lastModified ? ["if-unmodified-since", lastModified] : undefined;
}
