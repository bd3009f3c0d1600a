import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { Writable } from "node:stream";
import * as seekcrypt from "../../lib";
import { parsePassword } from "../../lib/keys/key-files";
import { decide } from "../../lib/http/decide";
import { parseContentRange } from "../../lib/store/http/headers";
import {
  eachFormat,
  fixture,
  FORMATS,
  hex,
  key,
  KiB,
  MiB,
  pattern,
  seeded,
  SOAK,
  split,
  vectors,
} from "../support/data";
import {
  FILE,
  INITIAL,
  JOURNAL,
  observe,
  openForWriting,
  ScriptRun,
} from "../support/edit-scripts";
import { FailingDisk } from "../support/failing-disk";
import { expectDocumented } from "../support/figures";
import { pairOf, pemOf, serviceOf } from "../support/keys";
import { encryptAsVersion1, SEALED_VERSIONS } from "../support/sealed-1";
import { readFile, throughWeb } from "../support/streams";

const { decrypt, encrypt, MemoryStream } = seekcrypt;
const OUR_ERRORS = ["FormatError", "IntegrityError", "SecurityError", "StreamError"];
const EDGES = [
  "00",
  "ff",
  "7fffffff",
  "80000000",
  "ffffffff",
  "00000010",
  "01000000",
  "04000000",
  "001fffffffffffff",
].map(hex);
const ROUNDS = 1000 * SOAK;
const TIME_LIMIT = 120_000 * SOAK;
let inputs = 0;

/** A few random changes, half of them within the first bytes, where the sizes are. */
function mutate(bytes, draw) {
  let result = Buffer.from(bytes);
  for (let changes = 1 + draw(3); changes > 0; changes--) {
    const at = draw(Math.min(result.length + 1, [20, 400, Infinity, Infinity][draw(4)]));
    const [before, after] = [result.subarray(0, at), result.subarray(at)];
    const kind = draw(7);
    if (kind === 0) result = before;
    else if (kind === 1) result = Buffer.concat([before, after.subarray(1 + draw(64))]);
    else if (kind === 2)
      result = Buffer.concat([
        before,
        result.subarray(draw(result.length)).subarray(0, 1100),
        after,
      ]);
    else if (kind === 3) EDGES[draw(EDGES.length)].copy(result, at - (at % 4));
    else if (kind === 4) result[at] = draw(256);
    else result[at] ^= 1 << draw(8);
  }
  return result;
}

/** Feeds changed samples to `parse`, which may fail only with our errors. A hang times out. */
async function fuzz(samples, maxAllocation, parse, rounds = ROUNDS) {
  const draw = seeded(samples[0].length);
  const originals = ["alloc", "allocUnsafe", "allocUnsafeSlow"].map((name) => [name, Buffer[name]]);
  let [largest, refused] = [0, 0];
  for (const [name, real] of originals) {
    Buffer[name] = (size, ...rest) => ((largest = Math.max(largest, size)), real(size, ...rest));
  }
  try {
    for (let round = 0; round < rounds; round++, inputs++) {
      const input = mutate(samples[draw(samples.length)], draw);
      try {
        await parse(input, draw);
      } catch (error) {
        if (!OUR_ERRORS.includes(error.name))
          throw new Error(`On ${input.toString("hex")}`, { cause: error });
        refused++;
      }
    }
  } finally {
    Object.assign(Buffer, Object.fromEntries(originals));
  }
  expect(largest).toBeLessThanOrEqual(maxAllocation);
  return refused;
}

const cases = [
  ...eachFormat,
  ["sealed 1", FORMATS.sealed],
  ["sealed with a password", { password: "p", scryptCost: 10, maxScryptCost: 10, chunkSize: KiB }],
  ["sealed with a private key", { key: pairOf(1).privateKey, chunkSize: KiB }],
  ["sealed with a service", { key: serviceOf(1).key, chunkSize: KiB }],
];

it.each(cases)(
  "headers and chunks of %s",
  async (name, options) => {
    const plaintext = pattern(2500);
    const make = name === "sealed 1" ? encryptAsVersion1 : encrypt;
    const samples = [await make(plaintext, options), await make("", options)];
    const discard = () => new Writable({ write: (_data, _encoding, done) => done() });
    const readers = [
      (input) => decrypt(input, options),
      (input) => readFile(new MemoryStream(input), options),
      (input) => seekcrypt.verifyFile(new MemoryStream(input), options),
      (input) => seekcrypt.salvageFile(new MemoryStream(input), discard(), options),
      (input) => seekcrypt.inspectFile(new MemoryStream(input), { format: options.format }),
    ];
    // The inputs are tiny, so a header's word must cost no more than the library's own buffers.
    const refused = await fuzz(samples, MiB, async (input, draw) => {
      const result = await readers[draw(readers.length)](input);
      if (name.startsWith("sealed") && Buffer.isBuffer(result))
        expect(samples.some((sample) => sample.equals(input))).toBe(true);
    });
    expect(refused > 0).toBe(name !== "generic");
  },
  TIME_LIMIT,
);

it.each(SEALED_VERSIONS)(
  "journals of every version, beside Sealed %i",
  async (_, seal) => {
    const disk = new FailingDisk({ [FILE]: await seal(INITIAL, FORMATS.sealed) });
    const moments = [];
    disk.after = () =>
      disk.stamp(JOURNAL) &&
      moments.push([FILE, JOURNAL].map((name) => disk.names.get(name).cached));
    await new ScriptRun(disk).run([["open", "r+"], ["write", 900, 4000], ["close"]]);

    /** Without right checksums, few changes would get past the first check. */
    function resealed(journal) {
      const sum = (end, ...parts) =>
        createHash("sha256").update(Buffer.concat(parts)).digest().copy(journal, end);
      if (journal.length >= 360) sum(328, journal.subarray(0, 328));
      for (let at = 360, slot = 0; at + 560 <= journal.length; at += 560, slot++) {
        sum(
          at + 528,
          journal.subarray(16, 32),
          Buffer.of(0, 0, 0, 0, 0, 0, 0, slot),
          journal.subarray(at, at + 528),
        );
      }
      return journal;
    }

    // The versions share their layout.
    const inVersion = (journal, version) => resealed(Buffer.from(journal).fill(version, 7, 8));
    const journals = moments
      .map(([, journal]) => journal)
      .filter((journal) => journal.length > 0)
      .flatMap((journal) => [journal, inVersion(journal, 1), inVersion(journal, 2)]);
    const refused = await fuzz(
      journals,
      2 * MiB,
      async (input, draw) => {
        const damaged = new FailingDisk({
          [FILE]: moments[draw(moments.length)][0],
          [JOURNAL]: draw(2) ? resealed(input) : input,
        });
        const seen = await observe(damaged);
        expect(seen).toMatch(/^(old key|ERR_(CORRUPT|TRUNCATED|FORMAT|VERSION|LIMIT|WRONG))/);
        expect(await observe(damaged, { allowAppends: true })).toBe(seen);
        await (await openForWriting(damaged)).close();
      },
      1.5 * ROUNDS,
    );
    expect(refused).toBeGreaterThan(0);
  },
  TIME_LIMIT,
);

it(
  "key and password files",
  async () => {
    const samples = readdirSync(fixture("key-files")).map((name) =>
      readFileSync(fixture("key-files", name)),
    );
    const refused = await fuzz(
      samples,
      64 * KiB,
      (input, draw) => {
        if (draw(2))
          expect(seekcrypt.parseKey(draw(2) ? input : input.toString())).toHaveLength(32);
        else expect(parsePassword(input)).toMatch(/^[^\r\n]+$/);
      },
      5 * ROUNDS,
    );
    expect(refused).toBeGreaterThan(0);
  },
  TIME_LIMIT,
);

it(
  "PEM keys",
  async () => {
    const samples = Object.values(pairOf(1)).map((half) => Buffer.from(pemOf(half)));
    const refused = await fuzz(samples, 64 * KiB, (input) => {
      const parsed = seekcrypt.parseKey(input, { pem: true });
      // Any 32 bytes of binary data are a raw key, and so are 43 letters of base64url.
      const isRaw = [32, 43].includes(input.length);
      expect(parsed.asymmetricKeyType).toBe(isRaw ? undefined : "x25519");
    });
    expect([refused > 0, refused < ROUNDS]).toEqual([true, true]);
  },
  TIME_LIMIT,
);

it(
  "AES-GCM frames",
  async () => {
    const [vector] = vectors("gcm");
    const refused = await fuzz([vector.stored], 64 * KiB, (input, draw) =>
      throughWeb(
        split(input, () => 1 + draw(900)),
        new seekcrypt.AesGcmDecryptionStream({ key: draw(9) ? hex(vector.key) : key }),
      ),
    );
    expect(refused).toBeGreaterThan(0);
  },
  TIME_LIMIT,
);

it(
  "Content-Range and Range",
  async () => {
    const samples = (...texts) => texts.map((text) => Buffer.from(text));
    await fuzz(
      samples("bytes 10-19/100", "bytes */100", "bytes 0-9007199254740990/9007199254740991"),
      64 * KiB,
      (input) => {
        const { start = 0, end = 0, total = 0 } = parseContentRange(input.toString("latin1")) ?? {};
        expect(
          [start, end, total].every(Number.isSafeInteger) && start <= end && end <= total,
        ).toBe(true);
      },
      5 * ROUNDS,
    );
    await fuzz(
      samples("bytes=10-19", "bytes=-5", "bytes=0-,50-60,-99999999999999999999"),
      64 * KiB,
      (input) => {
        const header = (name) => (name === "range" ? input.toString("latin1") : undefined);
        const { status, start, end } = decide("GET", header, 100, {});
        expect(
          status === 416 || (Number.isInteger(start) && start >= 0 && start < end && end <= 100),
        ).toBe(true);
      },
      5 * ROUNDS,
    );
  },
  TIME_LIMIT,
);

it("as many inputs in all as the docs say", () => expectDocumented("Inputs fuzzed", inputs));
