// These are the types of the bytes that the library returns. Since TypeScript 5.9, web APIs refuse
// a plain `Buffer`, because its type allows a SharedArrayBuffer. `Buffer<ArrayBuffer>` is no cure:
// it does not compile before 5.7, and an override of `readAt` could not return a plain `Buffer` for
// it. With `buffer` typed as `any`, web APIs accept the type, and a plain `Buffer` can be assigned
// to it.

// eslint-disable-next-line @typescript-eslint/no-explicit-any
type EitherMemory = any;

/** This is a Uint8Array whose type web APIs accept. */
export type WebBytes = {
  readonly buffer: EitherMemory;
  subarray(start?: number, end?: number): WebBytes;
} & Uint8Array;

/** This is a Buffer whose type web APIs accept. */
export type WebBuffer = {
  readonly buffer: EitherMemory;
  subarray(start?: number, end?: number): WebBuffer;
} & Buffer;
