// A lock belongs to a name, but a writer needs it only for the file that it has open. So the writer
// leaves an empty file beside its claim, called the tie, whose name holds that file's inode number.
// Once the locked name leads to another file, as in a copied folder or after a log was rotated, the
// claim no longer blocks other writers. Versions 0.1 and 0.2 ignore ties.
import { livenessFileOf } from "./owner.js";

const TIE = /^(\.\w+)-(\d+)$/;

export const tieName = (claim: string, inode: bigint): string =>
  `${livenessFileOf(claim)}-${inode}`;

export const isTie = (name: string): boolean => TIE.test(name);

export const isTieTo = (inode: bigint, name: string): boolean => TIE.exec(name)?.[2] === `${inode}`;

export const isTieOf = (claim: string, name: string): boolean =>
  TIE.exec(name)?.[1] === livenessFileOf(claim);
