import { isUtf8 } from "node:buffer";
import { readFileSync } from "node:fs";
import { fixture } from "./data";

export const CONFORMANCE_FILE = fixture("conformance", "sealed.json");

const bytes = (text) => Buffer.from(text, "hex");

/** The cases that fixtures/conformance/README.md describes, with their hex decoded. */
export const conformanceCases = JSON.parse(readFileSync(CONFORMANCE_FILE, "utf8")).cases.map(
  (each) => {
    const context = bytes(each.context);
    return {
      ...each,
      title: `version ${each.version}, ${each.group}: ${each.name}`,
      // A context is given as text where it can be, which also tests how a reader encodes it.
      context: isUtf8(context) ? context.toString() : context,
      fileKey: bytes(each.fileKey),
      file: bytes(each.file),
      plaintext: bytes(each.plaintext),
    };
  },
);

/** Checks a reader's error code, which is "none" after a success, and all that it handed out. */
export function expectOutcome({ code, output }, plaintext, error = "none") {
  expect(code).toBe(error);
  expect(output).toBeBytes(error === "none" ? plaintext : plaintext.subarray(0, output.length));
}
