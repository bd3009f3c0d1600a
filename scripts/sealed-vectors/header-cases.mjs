import { failsAt, sample, valid } from "./vector.mjs";
import { concat, flipped } from "./writer.mjs";

const MiB = 1024 * 1024;

/** A wrong field lies under a valid tag where it can, so that only its own check refuses it. */
export function* headerCases(version) {
  const base = sample(version);
  const { file } = base;
  const stating = (fields) => sample(version, { fields, chunkSize: 1024 });

  yield failsAt(1, "the first byte of the magic is wrong", stating({ magic: "TEEKCRY" }));
  yield failsAt(1, "the last byte of the magic is wrong", stating({ magic: "SEEKCRZ" }));
  yield failsAt(1, "a short text", base, { file: "hello" });
  yield failsAt(1, "a byte comes before the header", base, { file: concat([0], file) });
  yield failsAt(1, "the magic is all zeros", stating({ magic: Buffer.alloc(7) }));
  for (const length of [0, 3, 7, 16, 255]) {
    yield failsAt(2, `cut to ${length} bytes`, base, { file: file.subarray(0, length) });
  }
  yield failsAt(2, "all zeros", base, { file: concat(Buffer.alloc(256), ...base.chunks) });

  for (const stated of [0, 3, 128 + version]) {
    yield failsAt(3, `the version is ${stated}`, sample(stated, { keysOfVersion: version }));
  }
  for (const features of [1, 2 ** 8, 2 ** 16, 2 ** 31]) {
    yield failsAt(3, `the feature bits are ${features}`, stating({ features }));
  }
  yield failsAt(3, "a feature and a huge chunk", stating({ features: 1, chunkSize: 32 * MiB }));

  for (const chunkSize of [16 * MiB + 1, 16 * MiB + 16, 2 ** 31, 2 ** 32 - 16]) {
    yield failsAt(4, `the chunk size is ${chunkSize}`, stating({ chunkSize }));
  }
  for (const chunkSize of [0, 16, 1008, 1025, 1032]) {
    yield failsAt(5, `the chunk size is ${chunkSize}`, stating({ chunkSize }));
  }
  yield valid("the largest chunk size", stating({ chunkSize: 16 * MiB }));
  const uneven = sample(version, { fields: { chunkSize: 1040 }, length: 1050 });
  yield valid("a chunk size that is no power of two", uneven);

  for (const [name, offset, bits] of [
    ["the version was changed to the other one", 7, 3],
    ["the chunk size was changed to another valid one", 11, 16],
    ["the empty slot was changed", 200],
    ["the first byte of the tag is wrong", 224],
    ["the last byte of the tag is wrong", 255],
  ]) {
    yield failsAt(8, name, base, { file: flipped(file, offset, bits) });
  }
  const otherKeys = sample(version, { keysOfVersion: 3 - version });
  yield failsAt(8, "the keys are derived with the other version's label", otherKeys);
}

export function* contextCases(version) {
  const base = sample(version, { context: "caf\u00e9/42" });
  yield valid("text", base);
  yield valid("text that is not in NFC", sample(version, { context: "cafe\u0301/42" }));
  yield valid("bytes that are not UTF-8", sample(version, { context: [0xff, 0x80, 1] }));
  yield failsAt(8, "another one is given", base, { context: "caf\u00e9/43" });
  yield failsAt(8, "none is given", base, { context: "" });
  yield failsAt(8, "it is given in another Unicode form", base, { context: "cafe\u0301/42" });
  yield failsAt(8, "it is given with a zero byte added", base, { context: "caf\u00e9/42\0" });
  yield failsAt(8, "one is given to a file that has none", sample(version), { context: "a" });
}
