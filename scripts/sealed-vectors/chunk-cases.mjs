import { failsAt, pattern, sample, valid } from "./vector.mjs";
import { CHUNK_SIZE, concat, flipped, hex } from "./writer.mjs";

/** Returns a file of two full chunks and a short one, and ways to make cases from its parts. */
function threeChunks(version) {
  const base = sample(version, { length: 2 * CHUNK_SIZE + 20 });
  const fileOf = (chunks) => concat(base.header, ...chunks);
  /** The first `verified` chunks pass, so a reader may hand out their plaintext. */
  const fails = (step, name, chunks, verified, changes) =>
    failsAt(step, name, base, {
      file: fileOf(chunks),
      plaintext: base.plaintext.subarray(0, verified * CHUNK_SIZE),
      ...changes,
    });
  return { base, fileOf, fails, ending: base.plaintext.subarray(2 * CHUNK_SIZE) };
}

export function* chunkCases(version) {
  for (const length of [0, 1, 1023, 1024, 1025, 2048, 3500]) {
    yield valid(`a plaintext of ${length} bytes`, sample(version, { length }));
  }
  const { base, fileOf, fails, ending } = threeChunks(version);
  const { writer } = base;
  const [first, second, last] = base.chunks;
  for (const [bits, iv] of [
    [32, `${"00".repeat(12)}fffffffe`],
    [64, `${"00".repeat(8)}fffffffffffffffe`],
    [128, `${"ff".repeat(15)}fe`],
  ]) {
    const chunk = writer.chunk(0, pattern(CHUNK_SIZE), hex(iv));
    const file = fileOf([chunk, writer.lastChunk([chunk], ending)]);
    const plaintext = concat(pattern(CHUNK_SIZE), ending);
    yield valid(`the counter carries out of its low ${bits} bits`, base, { file, plaintext });
  }

  for (const [part, offset] of Object.entries({
    IV: 0,
    ciphertext: 16,
    "32nd byte from the end": -32,
    "16th byte from the end": -16,
    "final byte": -1,
  })) {
    const [badSecond, badLast] = [flipped(second, offset), flipped(last, offset)];
    yield fails(9, `the ${part} of chunk 1 was changed`, [first, badSecond, last], 1);
    yield fails(10, `the ${part} of the last chunk was changed`, [first, second, badLast], 2);
  }
  const zeros = Buffer.alloc(first.length);
  yield fails(9, "chunk 0 is all zeros", [zeros, second, last], 0);
  yield fails(9, "two chunks were swapped", [second, first, last], 0);
  yield fails(9, "chunk 0 replaces chunk 1", [first, first, last], 1);
  const endIsWrong = { endIsWrong: true };
  yield fails(9, "chunk 0 was dropped", [second, last], 0, endIsWrong);
  yield fails(9, "chunk 0 was repeated", [first, first, second, last], 1, endIsWrong);
  yield fails(9, "a byte of chunk 1 was dropped", [first, second.subarray(1), last], 1, endIsWrong);
  const highIndex = writer.chunk(2 ** 32, pattern(CHUNK_SIZE));
  yield fails(9, "chunk 0 is tagged with the index 2^32", [highIndex, second, last], 0);

  const foreign = sample(version, { length: base.plaintext.length, label: "another" }).chunks;
  yield fails(9, "chunk 1 comes from another file", [first, foreign[1], last], 1);
  yield fails(10, "the last chunk comes from another file", [first, second, foreign[2]], 2);
}

export function* endCases(version) {
  const { base, fails, ending } = threeChunks(version);
  const { writer } = base;
  const [first, second, last] = base.chunks;
  yield fails(10, "only the header is left", [], 0);
  yield fails(10, "cut after chunk 0", [first], 1);
  yield fails(10, "the last chunk was dropped", [first, second], 2);
  yield fails(10, "the chunk before the last was dropped", [first, last], 1);
  for (const kept of [1, 16, 47, 48, last.length - 1]) {
    yield fails(
      10,
      `cut ${kept} bytes into the last chunk`,
      [first, second, last.subarray(0, kept)],
      2,
    );
  }
  for (const lost of [1, 16, 32]) {
    yield fails(10, `cut ${lost} bytes before the end of chunk 0`, [first.subarray(0, -lost)], 0);
  }
  const empty = sample(version, { length: CHUNK_SIZE });
  const withoutEnd = { file: empty.file.subarray(0, -48), plaintext: empty.plaintext };
  yield failsAt(10, "an empty last chunk was dropped", empty, withoutEnd);

  yield fails(10, "a byte was added", [first, second, last, [0]], 2);
  yield fails(10, "the last chunk was repeated", [first, second, last, last], 2);
  const padding = Buffer.alloc(first.length - last.length);
  const endIsWrong = { endIsWrong: true };
  yield fails(9, "zeros fill the last chunk", [first, second, last, padding], 2, endIsWrong);
  yield fails(9, "a full chunk was added", [first, second, last, second], 2, endIsWrong);
  const short = writer.lastChunk([first], ending);
  yield fails(10, "a valid last chunk has another after it", [first, short, last], 1);
  const misplaced = writer.lastChunk([first, second], ending, { index: 3 });
  yield fails(10, "the last chunk is tagged with the next index", [first, second, misplaced], 2);
  const otherLayout = writer.lastChunk([first, second], ending, { layout: 3 - version });
  yield fails(10, "the last chunk has the other version's layout", [first, second, otherLayout], 2);
}

/** Version 1 cannot notice chunks from before an edit, so its files here are valid. */
export function* mixingCases(version) {
  const { base, fileOf, fails, ending } = threeChunks(version);
  const { writer } = base;
  const [first, second, last] = base.chunks;
  const edited = Buffer.alloc(CHUNK_SIZE, "edited");
  const [newFirst, newSecond] = [writer.chunk(0, edited), writer.chunk(1, edited)];
  const newLast = writer.lastChunk([newFirst, newSecond], ending);
  const oldSecondText = base.plaintext.subarray(CHUNK_SIZE, 2 * CHUNK_SIZE);

  const whole = { file: fileOf([newFirst, newSecond, newLast]) };
  yield valid("after the edit", base, { ...whole, plaintext: concat(edited, edited, ending) });
  yield valid("the whole file from before the edit", base);
  for (const [name, chunks, plaintext] of [
    ["chunk 1 is from before the edit", [newFirst, second, newLast], concat(edited, oldSecondText)],
    ["the last chunk is from before the edit", [newFirst, newSecond, last], concat(edited, edited)],
  ]) {
    yield version === 1
      ? valid(name, base, { file: fileOf(chunks), plaintext: concat(plaintext, ending) })
      : fails(11, name, chunks, 0, { plaintext });
  }

  const otherVersion = sample(3 - version, { length: base.plaintext.length }).chunks;
  yield fails(9, "the chunks are those of the other format version", otherVersion, 0, {
    endIsWrong: true,
  });
  if (version === 1) return;

  const zeroDigest = writer.lastChunk([first, second], ending, { digest: Buffer.alloc(16) });
  yield fails(11, "the digest is zero", [first, second, zeroDigest], 2);
  const emptyLast = writer.lastChunk([first], Buffer.alloc(0));
  const beforeEmpty = { plaintext: edited };
  yield fails(
    11,
    "an empty last chunk is from before the edit",
    [newFirst, emptyLast],
    0,
    beforeEmpty,
  );
  const digest = flipped(Buffer.alloc(16), -1);
  for (const length of [0, 20]) {
    const only = writer.lastChunk([], pattern(length), { digest });
    yield fails(11, `the only chunk has ${length} bytes and a digest that is not zero`, [only], 0);
  }
}
