import { conformanceCases } from "./conformance";

const failsInSlot = ({ step }) => step === 6 || step === 7;

function withSecret({ title, context, file, plaintext, error = "none", seekingError }, secret) {
  return {
    title,
    secret,
    context: typeof context === "string" ? context : [...context],
    file: file.toString("hex"),
    plaintext: plaintext.toString("hex"),
    errors: { stream: error, seeking: seekingError ?? error },
  };
}

/** The conformance vectors with every secret that the web readers take, as JSON for a page. */
export const webVectors = conformanceCases.flatMap((vector) => {
  const runs = [];
  if (vector.secret.type !== "service") runs.push(withSecret(vector, vector.secret));
  if (!failsInSlot(vector)) {
    // No slot has confirmed a file key, so a wrong context looks the same as a wrong key.
    const expected = vector.step === 8 ? { ...vector, error: "ERR_WRONG_KEY" } : vector;
    runs.push(withSecret(expected, { type: "fileKey", fileKey: vector.fileKey.toString("hex") }));
  } else if (vector.secret.type === "service") {
    const unrelated = { type: "key", key: "00".repeat(32) };
    runs.push(withSecret({ ...vector, error: "ERR_WRONG_KEY" }, unrelated));
  }
  return runs;
});

/** Runs both web readers, and lists each wrong outcome. It uses nothing outside it, so a page can run it. */
export async function webMisses(web, vectors) {
  const bytes = (hex) => Uint8Array.from(hex.match(/../g) ?? [], (pair) => parseInt(pair, 16));
  const hexOf = (piece) => Array.from(piece, (b) => b.toString(16).padStart(2, "0")).join("");
  const importPrivateKey = (hex) => {
    const der = bytes(`302e020100300506032b656e04220420${hex}`);
    return crypto.subtle.importKey("pkcs8", der, "X25519", false, ["deriveBits"]);
  };
  const optionsOf = {
    key: ({ key }) => ({ key: bytes(key) }),
    fileKey: ({ fileKey }) => ({ fileKey: bytes(fileKey) }),
    password: ({ password, maxScryptCost }) => ({ password, maxScryptCost }),
    x25519: async ({ privateKey }) => ({ key: await importPrivateKey(privateKey) }),
  };
  const readers = {
    stream: (blob, options) => blob.stream().pipeThrough(web.createDecryptStream(options)),
    seeking: async (blob, options) => (await web.openSealed(blob, options)).stream(),
  };
  const misses = [];
  for (const { title, secret, context, file, plaintext, errors } of vectors) {
    const options = await optionsOf[secret.type](secret);
    options.context = typeof context === "string" ? context : Uint8Array.from(context);
    for (const [name, open] of Object.entries(readers)) {
      let [output, code] = ["", "none"];
      try {
        const stream = await open(new Blob([bytes(file)]), options);
        await stream.pipeTo(
          new WritableStream({ write: (piece) => void (output += hexOf(piece)) }),
        );
      } catch (error) {
        code = error.code ?? String(error);
      }
      const isOutputRight = code === "none" ? output === plaintext : plaintext.startsWith(output);
      if (code !== errors[name] || !isOutputRight)
        misses.push({
          title,
          secret: secret.type,
          name,
          code,
          expected: errors[name],
          isOutputRight,
        });
    }
  }
  return misses;
}
