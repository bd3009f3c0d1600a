import { createHash, hkdfSync } from "node:crypto";
import { readFileSync } from "node:fs";
import { AesStream, decrypt, encrypt, exportFileKey } from "../../../lib";
import { codeOf, key, KiB, range } from "../../support/data";
import { useFolder } from "../../support/files";
import { hmac } from "../../support/keys";

const { write } = useFolder();

/** Any 129 values of 128 bits have a subset whose XOR is zero. */
const CHUNKS = 129;

/** Returns the indexes of such a subset, found by Gaussian elimination. */
function subsetThatCancels(values) {
  const rows = [];
  for (const [index, value] of values.entries()) {
    let row = { value, members: 1n << BigInt(index) };
    for (const earlier of rows) {
      const reduced = row.value ^ earlier.value;
      if (reduced < row.value) row = { value: reduced, members: row.members ^ earlier.members };
    }
    if (row.value === 0n) return range(CHUNKS).filter((i) => (row.members >> BigInt(i)) & 1n);
    rows.push(row);
  }
}

// docs/security.md says that the digest is no fingerprint of the content. This shows why.
it("lets a holder of the file key change the content and keep the last chunk", async () => {
  const before = await encrypt(Buffer.alloc(CHUNKS * KiB, "a"), { key, chunkSize: KiB });
  const path = write("file.enc", before);
  const editor = await AesStream.open(path, { key, flags: "r+" });
  await editor.writeAt(0, Buffer.alloc(CHUNKS * KiB, "b"));
  await editor.close();
  const after = readFileSync(path);

  const [fileKey, salt] = [await exportFileKey(path, { key }), createHash("sha256").digest()];
  const keys = Buffer.from(hkdfSync("sha256", fileKey, salt, "seekcrypt/2 file", 160));
  const chunkOf = (file, i) => file.subarray(256 + i * (KiB + 48)).subarray(0, KiB + 48);
  function termOf(file, i) {
    const index = Buffer.alloc(8).fill(i, 7);
    const term = hmac(keys.subarray(128), Buffer.of(1), index, chunkOf(file, i).subarray(-32));
    return BigInt(`0x${term.toString("hex", 0, 16)}`);
  }
  function mix(indexes) {
    const file = Buffer.from(before);
    for (const i of indexes) chunkOf(after, i).copy(chunkOf(file, i));
    return file;
  }

  const chosen = subsetThatCancels(range(CHUNKS).map((i) => termOf(before, i) ^ termOf(after, i)));
  const expected = range(CHUNKS).map((i) => Buffer.alloc(KiB, chosen.includes(i) ? "b" : "a"));
  expect(chosen.length).toBeGreaterThan(1);
  expect(await decrypt(mix(chosen), { key })).toBeBytes(Buffer.concat(expected));
  expect(await codeOf(decrypt(mix(chosen.slice(1)), { key }))).toBe("ERR_CORRUPT");
});
