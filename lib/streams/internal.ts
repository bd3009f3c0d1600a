// Keys of the members that streams share inside the library. As symbols they stay out of the
// public API, and cannot clash with the members of a user's subclass.

export const appends = Symbol("appends");
export const assertOpen = Symbol("assertOpen");
export const barrier = Symbol("barrier");
export const cursor = Symbol("cursor");
export const giveUp = Symbol("giveUp");
export const inOrder = Symbol("inOrder");
export const lengthNow = Symbol("lengthNow");
export const pendingChanges = Symbol("pendingChanges");
export const readInto = Symbol("readInto");
export const revision = Symbol("revision");
export const writeParts = Symbol("writeParts");

/** What tells one content of a stream from the next. */
export interface Revision {
  /** Changes whenever the content does. It may be private, so hash it before showing it. */
  id?: string;
  modified?: Date;
}
