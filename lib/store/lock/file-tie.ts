// A lock belongs to a path, but a writer needs it only for the file that it has open. So the writer
// adds an empty file to the lock's folder, called the tie, whose name holds the open file's inode
// number. Once the path leads to another file, as in a copied folder or after a log was rotated,
// that writer no longer blocks others. Versions 0.1 and 0.2 ignore ties.
import { livenessFileOf } from "./owner.js";

const TIE = /^(\.\w+)-(\d+)$/;

export const tieName = (claim: string, inode: bigint): string =>
  `${livenessFileOf(claim)}-${inode}`;

export const isTie = (name: string): boolean => TIE.test(name);

export const isTieTo = (inode: bigint, name: string): boolean => TIE.exec(name)?.[2] === `${inode}`;

export const isTieOf = (claim: string, name: string): boolean =>
  TIE.exec(name)?.[1] === livenessFileOf(claim);
