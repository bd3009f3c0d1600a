import { readFileSync } from "node:fs";
import { encrypt, rekeyFile } from "../../../lib";
import { key, otherKey, range } from "../../support/data";
import { useFolder } from "../../support/files";

// The file key is wrapped with a zero IV. Only the slot's salt keeps one secret from wrapping two
// file keys under one keystream, where whoever has one of them could work out the other.

const folder = useFolder();

/** The offsets are those of docs/formats.md. */
const saltOf = (file, slot) => file.subarray(16 + 104 * slot).subarray(24, 56);

function expectRandom(salts) {
  for (const at of range(32)) {
    expect(new Set(salts.map((salt) => salt[at])).size).toBeGreaterThan(1);
  }
  expect(new Set(salts.map((salt) => salt.toString("hex"))).size).toBe(salts.length);
}

it.each([
  ["a key", { key }],
  ["a password", { password: "the same one", scryptCost: 10 }],
])("gives each file under %s a new salt", async (_, secret) => {
  const files = await Promise.all(range(8).map(() => encrypt("text", secret)));
  expectRandom(files.map((file) => saltOf(file, 0)));
});

it("gives a new salt to each slot that a rekey fills, also for the same file and key", async () => {
  const path = folder.write("a", await encrypt("text", { key }));
  const salts = [saltOf(readFileSync(path), 0)];
  for (let round = 0; round < 7; round++) {
    await rekeyFile(path, { key, add: true, newKey: otherKey });
    salts.push(saltOf(readFileSync(path), 1));
    await rekeyFile(path, { key, removeOther: true });
  }
  expectRandom(salts);
});
