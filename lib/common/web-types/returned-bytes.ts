// Since TypeScript 5.7, the type of a byte array says whether its memory may be shared between
// threads. Since 5.9, web APIs refuse a type that allows sharing, as a plain `Buffer` does. We
// cannot return `Buffer<ArrayBuffer>`, because it does not compile before 5.7, and because programs
// supply a plain `Buffer` in its place, for example from an override of `readAt`. Only a `buffer`
// of type `any` is accepted in both directions.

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
