import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createDecryptStream, decrypt, decryptFile, serviceKey } from "../../../lib";
import * as web from "../../../lib/web";
import { succeed } from "../../support/command";
import { CONFORMANCE_FILE, conformanceCases, expectOutcome } from "../../support/conformance";
import { codeOf, hex, ROOT, split } from "../../support/data";
import { useFolder } from "../../support/files";
import { hmac, pairOf } from "../../support/keys";
import { readFile } from "../../support/streams";
import { webMisses, webVectors } from "../../support/web-vectors";

const { path, write } = useFolder();

const OPTIONS = {
  key: ({ key }) => ({ key: hex(key) }),
  password: ({ password, maxScryptCost }) => ({ password, maxScryptCost }),
  x25519: ({ privateKey }) => ({ key: pairOf(hex(privateKey)).privateKey }),
  service: ({ id, hmacSha256Key }) => ({
    key: serviceKey({ id, mac: async (message) => hmac(hex(hmacSha256Key), message) }),
  }),
};

/** Runs a reader, which passes each piece of its output to the function that it is given. */
async function outcomeOf(read) {
  const pieces = [];
  const code = await codeOf(read((piece) => pieces.push(piece)));
  return { code, output: Buffer.concat(pieces) };
}

describe("the Node readers", () => {
  it.each(conformanceCases)("$title", async (vector) => {
    const { secret, context, file, plaintext, error, seekingError = error } = vector;
    const options = { ...OPTIONS[secret.type](secret), context };

    const inMemory = await outcomeOf(async (emit) => emit(await decrypt(file, options)));
    expectOutcome(inMemory, plaintext, error);

    const streamed = await outcomeOf((emit) =>
      pipeline(Readable.from(split(file, () => 100)), createDecryptStream(options), async (all) => {
        for await (const piece of all) emit(piece);
      }),
    );
    expectOutcome(streamed, plaintext, error);

    const stored = write("file.enc", file);
    const seeking = await outcomeOf(async (emit) => emit(await readFile(stored, options)));
    expectOutcome(seeking, plaintext, seekingError);

    const code = await codeOf(decryptFile(stored, path("plain"), options));
    expect(code).toBe(seekingError ?? "none");
    if (error) expect(existsSync(path("plain"))).toBe(false);
    else expect(readFileSync(path("plain"))).toBeBytes(plaintext);
  });
});

describe("the web readers", () => {
  it.each(webVectors)("with the $secret.type: $title", async (vector) => {
    expect(await webMisses(web, [vector])).toEqual([]);
  });
});

describe("the vectors", () => {
  it("are what their generator prints", async () => {
    const generator = join(ROOT, "scripts/sealed-vectors/generate.mjs");
    const { bytes } = await succeed(process.execPath, [generator]);
    expect(bytes).toBeBytes(readFileSync(CONFORMANCE_FILE));
  });

  it("have names of their own", () => {
    expect(new Set(conformanceCases.map(({ title }) => title)).size).toBe(conformanceCases.length);
  });

  it("fail at every step of docs/formats.md, with the error that the page gives", () => {
    const page = readFileSync(join(ROOT, "docs/formats.md"), "utf8");
    const rows = page.matchAll(/^\| (\d+) +\|.*\| `(ERR_\w+)` +\|$/gm);
    const stated = Array.from(rows, ([, step, error]) => `${step} ${error}`);
    const invalid = conformanceCases.filter(({ result }) => result === "invalid");
    expect(new Set(invalid.map(({ step, error }) => `${step} ${error}`))).toEqual(new Set(stated));
  });
});
