import fc from "fast-check";
import { decryptLencName, lencKeys } from "../../lib/formats/legacy/lenc";
import { checkConfig, decryptVaultName, unlockVault } from "../../lib/formats/legacy/salmon-vault";
import { codeOf, flipped, hashKey, key, range, SEED, SOAK } from "../support/data";
import { lencName, vaultConfig, vaultName } from "../support/vaults";

const runs = { seed: SEED, numRuns: 1000 * SOAK };
const config = vaultConfig("password");

/** The sample with a few runs of its elements replaced, dropped or added. */
const mutations = (sample, element) =>
  fc
    .array(fc.tuple(fc.nat(sample.length), fc.nat(4), fc.array(element, { maxLength: 4 })), {
      minLength: 1,
      maxLength: 3,
    })
    .map((edits) => edits.reduce((all, [at, n, add]) => all.toSpliced(at, n, ...add), [...sample]));

it("no byte of vault.slmn changes unnoticed", async () => {
  expect(await unlockVault(config, "password")).toEqual({ driveKey: key, hashKey });
  const codes = [];
  for (const at of range(160))
    codes.push(await codeOf(unlockVault(flipped(config, at), "password")));
  const expected = Array(160).fill("ERR_WRONG_KEY").fill("ERR_FORMAT", 0, 3);
  expect(codes).toEqual(expected.with(3, "ERR_VERSION").with(28, "ERR_LIMIT"));
});

it("a changed vault.slmn is refused, or asks for a bounded amount of work", () => {
  const property = fc.property(mutations(config, fc.constantFrom(0, 1, 127, 255)), (bytes) => {
    let iterations;
    try {
      iterations = checkConfig(Buffer.from(bytes));
    } catch (error) {
      return error.name === "FormatError";
    }
    return bytes.length === 160 && iterations >= 1 && iterations <= 10_000_000;
  });
  fc.assert(property, runs);
});

describe.each([
  ["Salmon", vaultName, (stored) => decryptVaultName(key, stored)],
  [
    "lenc",
    (name) => lencName("pässword", name),
    (stored) => decryptLencName(lencKeys("pässword").nameKey, stored),
  ],
])("a %s name", (_kind, encryptName, decryptName) => {
  it("is read back, whatever it holds", () => {
    const names = fc.string({ unit: "binary", maxLength: 40 });
    fc.assert(
      fc.property(names, (name) => decryptName(encryptName(name)).toString() === name),
      runs,
    );
  });

  it("once changed gives nothing, or no more bytes than it holds, and never throws", () => {
    const character = fc.constantFrom(..."AQgw09+-_=# (é\0\udc80");
    let refused = 0;
    const property = fc.property(mutations(encryptName("a café.txt"), character), (characters) => {
      const stored = characters.join("");
      const name = decryptName(stored);
      if (name === undefined) return void refused++;
      expect(stored.slice(2)).toMatch(/^[\w+-]+={0,2}$/);
      expect(name.length).toBeLessThan(stored.length);
    });
    fc.assert(property, runs);
    expect(refused).toBeGreaterThan(runs.numRuns / 2);
  });
});
