import { readFileSync } from "node:fs";
import fc from "fast-check";
import { fromBase32, toBase32 } from "../../../lib/jobs/vault/base32";
import { NameCipher } from "../../../lib/jobs/vault/name-cipher";
import { VaultNames } from "../../../lib/jobs/vault/vault-names";
import { fixture, hex, key, SEED, SOAK } from "../../support/data";
import { base32, sealName } from "../../support/vault-reference";

const cipher = new NameCipher(key);
const RUNS = { seed: SEED, numRuns: 500 * SOAK };
const isValid = (name) => !/^\.{1,2}$|[/\0]/.test(name.toString("latin1"));
const anyName = fc
  .oneof(
    fc.uint8Array({ minLength: 1, maxLength: 90, size: "max" }),
    fc.string({ unit: "binary", minLength: 1 }),
  )
  .map((each) => Buffer.from(each));
const validName = anyName.filter(isValid);
const anyKind = fc.constantFrom("file", "folder");

/** What an entry decodes to. It also checks that this agrees with what sealing the name gives. */
function open(opener, ...given) {
  const { sealedName, ...opened } = opener.open(...given) ?? {};
  if (!sealedName) return undefined;
  expect(sealedName).toEqual(opener.seal(opened.name));
  return opened;
}

describe("the portable vectors", () => {
  const vectors = JSON.parse(readFileSync(fixture("vault-1/names.json"), "utf8"));
  const own = new NameCipher(hex(vectors.nameKey));

  it.each(vectors.cases)("$comment", ({ stored, kind, nameFile, result, name }) => {
    const opened = open(own, stored, kind, () =>
      nameFile === undefined ? undefined : hex(nameFile),
    );
    expect(opened).toEqual(
      result === "undecoded" ? undefined : { name: hex(name), isConflict: result === "conflict" },
    );
    if (result === "valid") expect(own.seal(hex(name)).stored[kind]).toBe(stored.toLowerCase());
  });
});

it("base32 agrees with a plain implementation, and takes each text in one spelling", () => {
  const isExact = (bytes) => {
    expect([toBase32(bytes), fromBase32(base32(bytes))]).toEqual([
      base32(bytes),
      Buffer.from(bytes),
    ]);
  };
  fc.assert(fc.property(fc.uint8Array({ minLength: 1, maxLength: 80 }), isExact), RUNS);
  expect(["my", "mz", "m", "mzx", "MY", "m="].map((text) => fromBase32(text)?.toString())).toEqual([
    "f",
    ...Array(5).fill(undefined),
  ]);
});

it("every name is sealed as the format says, and opens again", () => {
  const roundTrips = (name, kind) => {
    const expected = sealName(key, name);
    if (!isValid(name)) return expect(cipher.seal(name)).toBeUndefined();
    expect(cipher.seal(name).stored[kind]).toBe(expected[kind]);
    const opened = open(cipher, expected[kind].toUpperCase(), kind, () => expected.sealed);
    expect(opened).toEqual({ name, isConflict: false });
  };
  fc.assert(fc.property(anyName, anyKind, roundTrips), RUNS);
});

it("fuzz: a changed stored name is refused or is a conflicting copy, but never another name", () => {
  const edits = fc.tuple(fc.nat(140), fc.nat(3), fc.string({ unit: "binary", maxLength: 3 }));
  const isSafe = (name, kind, [at, count, text]) => {
    const { [kind]: stored, sealed } = sealName(key, name);
    const changed = stored.slice(0, at) + text + stored.slice(at + count);
    const opened = open(cipher, changed, kind, () => sealed);
    const lower = changed.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
    const stem = stored.replace(".enc", "");
    const hasStem = lower.startsWith(stem) && (lower !== stem || kind === "folder");
    expect(opened).toEqual(hasStem ? { name, isConflict: lower !== stored } : undefined);
  };
  fc.assert(fc.property(validName, anyKind, edits, isSafe), RUNS);
});

it("fuzz: no other content of a .name file gives a name", () => {
  const isRefused = (name, content) => {
    const { folder, sealed } = sealName(key, name);
    fc.pre(!sealed.equals(content));
    expect(open(cipher, folder, "folder", () => Buffer.from(content))).toBeUndefined();
  };
  fc.assert(fc.property(validName, fc.uint8Array({ maxLength: 1100 }), isRefused), RUNS);
});

it("a message gets plain names for whole stored names only", () => {
  const names = new VaultNames("v", [cipher]);
  const { file } = sealName(key, "a $& b");
  const conflict = file.replace(".enc", " 2.enc");
  expect(names.reveal(`v/${file}: "v\\${file}" and ${file}, but v/${conflict}`)).toBe(
    `v/a $& b: "v\\a $& b" and a $& b, but v/${conflict}`,
  );
});
