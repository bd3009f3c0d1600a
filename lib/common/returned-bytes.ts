// Since TypeScript 5.7 a byte array's type says whether its memory may be shared between threads,
// and since 5.9 web APIs refuse one that may be, as a plain `Buffer` may. `Buffer<ArrayBuffer>`
// would not compile before 5.7, and would refuse a plain `Buffer` where programs give one: in an
// override of `readAt`, or for a parameter whose default is `generateKey()`. Only `any` goes both ways.

// eslint-disable-next-line @typescript-eslint/no-explicit-any
type EitherMemory = any;

/** A Uint8Array that web APIs take. */
export type WebBytes = {
  readonly buffer: EitherMemory;
  subarray(start?: number, end?: number): WebBytes;
} & Uint8Array;

/** A Buffer that web APIs take. */
export type WebBuffer = {
  readonly buffer: EitherMemory;
  subarray(start?: number, end?: number): WebBuffer;
} & Buffer;
