import { readdirSync, readFileSync } from "node:fs";
import { AesStream, encrypt, MemoryStream } from "../../lib";
import { fixture, flipped, hex, key, KiB, pattern, range } from "./data";

// The cases that the browser's reader must pass, both on Node's Web Crypto and in Chromium.

const STEP = KiB + 48;
const chunkAt = (index) => 256 + index * STEP;

/** Each frozen file that has a key slot, and needs no journal beside it. */
export const frozenFiles = readdirSync(fixture("released"))
  .filter((name) => name.endsWith(".json"))
  .flatMap((name) => JSON.parse(readFileSync(fixture("released", name), "utf8")))
  .filter((each) => each.files.length === 1 && each.key?.length === 64 && each.sha256)
  .map((each) => ({
    ...each,
    stored: readFileSync(fixture("released", each.files[0])),
    options: { key: hex(each.key), context: each.context },
  }));

/** A file of each version, with chunks of 1 KiB. */
export const VERSIONS = {
  "Sealed 1": frozenFiles.find(({ files }) => files[0] === "sealed-1.enc"),
  "Sealed 2": frozenFiles.find(({ files }) => files[0] === "sealed-2.enc"),
};

/**
 * Ways to tamper with such a file, each with the step that must fail and its code. Flips and cuts
 * cover the header, the first IV and tag, and the last tag byte by byte, and sample the rest.
 */
export function tamperings(stored) {
  const last = chunkAt(4);
  const offsets = range(stored.length).filter((offset) => {
    const inChunk = (offset - 256) % STEP;
    const isEdge = offset < chunkAt(1) && (inChunk < 17 || inChunk > STEP - 34);
    return isEdge || offset > stored.length - 34 || inChunk === 0 || offset % 97 === 0;
  });
  const places = [
    [7, "open ERR_FORMAT"],
    [8, "open ERR_VERSION"],
    [12, "open ERR_(LIMIT|FORMAT|WRONG_CONTEXT)"],
    [16, "open ERR_VERSION"],
    [120, "open ERR_WRONG_KEY"],
    [256, "open ERR_WRONG_CONTEXT"],
    [last, "read ERR_CORRUPT"],
    [Infinity, "open ERR_TRUNCATED"],
  ];
  const chunks = range(5).map((i) => stored.subarray(chunkAt(i), chunkAt(i + 1)));
  const header = stored.subarray(0, 256);
  const inOrder = (...indexes) => Buffer.concat([header, ...indexes.map((i) => chunks[i])]);
  const withVersion = (version) => Buffer.from(stored).fill(version, 7, 8);
  return [
    ...offsets.map((at) => [
      `flip ${at}`,
      flipped(stored, at),
      places.find(([end]) => at < end)[1],
    ]),
    ...offsets.map((at) => [`cut ${at}`, stored.subarray(0, at), "open ERR_TRUNCATED"]),
    ...[1, 48, STEP].map((extra) => [
      `${extra} more`,
      Buffer.concat([stored, Buffer.alloc(extra)]),
      "open ERR_TRUNCATED",
    ]),
    ["half a tag cut", stored.subarray(0, chunkAt(2) - 16), "open ERR_TRUNCATED"],
    ["swapped", inOrder(0, 2, 1, 3, 4), "read ERR_CORRUPT"],
    ["copied over", inOrder(0, 0, 2, 3, 4), "read ERR_CORRUPT"],
    ["dropped", inOrder(0, 2, 3, 4), "open ERR_TRUNCATED"],
    ["repeated", inOrder(0, 1, 1, 2, 3, 4), "open ERR_TRUNCATED"],
    ["other version", withVersion(3 - stored[7]), "open ERR_WRONG_CONTEXT"],
    ["zeros", Buffer.alloc(stored.length), "open ERR_TRUNCATED"],
  ].map(([name, bytes, expected]) => ({ name, bytes, expected }));
}

/** The cases whose outcome is not the expected one. */
export const misses = (cases, outcomes) =>
  cases
    .map(({ name, expected }, i) => ({ name, expected, found: outcomes[i] }))
    .filter(({ expected, found }) => !new RegExp(`^${expected}$`).test(found));

/** A file after an edit, with chunk 0 from before it. Its plaintext is `pattern(size)` again. */
export async function mixedFile(size) {
  const old = await encrypt(pattern(size), { key, chunkSize: KiB });
  const base = new MemoryStream(old);
  const stream = await AesStream.open(base, { key, flags: "r+" });
  await stream.writeAt(0, Buffer.from("new"));
  await stream.close();
  const edited = base.toArray();
  return {
    edited,
    mixed: Buffer.concat([old.subarray(0, chunkAt(1)), edited.subarray(chunkAt(1))]),
  };
}

/** Where opening and reading all of a file fails. It uses nothing outside it, so a page can run it. */
export async function outcomeOf(openSealed, bytes, options) {
  let step = "open";
  try {
    const file = await openSealed(new Blob([bytes]), options);
    step = "read";
    await file.stream().pipeTo(new WritableStream());
    return "none";
  } catch (error) {
    return `${step} ${error.code}`;
  }
}
