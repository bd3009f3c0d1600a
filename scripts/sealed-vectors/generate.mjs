// Prints fixtures/conformance/sealed.json. Each case states its outcome from docs/formats.md, and
// no reader is run here. A new case leaves the bytes of the others as they are.

import { chunkCases, endCases, mixingCases } from "./chunk-cases.mjs";
import { contextCases, headerCases } from "./header-cases.mjs";
import * as slots from "./slot-cases.mjs";

const GROUPS = {
  header: headerCases,
  context: contextCases,
  "key slot": slots.keyCases,
  "password slot": slots.passwordCases,
  "public-key slot": slots.x25519Cases,
  "service slot": slots.serviceCases,
  "two slots": slots.twoSlotCases,
  commitment: slots.commitmentCases,
  chunks: chunkCases,
  end: endCases,
  mixing: mixingCases,
};

const cases = [1, 2].flatMap((version) =>
  Object.entries(GROUPS).flatMap(([group, casesOf]) =>
    Array.from(casesOf(version), (each) => ({ version, group, ...each })),
  ),
);
const json = JSON.stringify({ format: "Sealed", schema: 1, cases }, null, 2);
// The file is plain ASCII, so that no editor or parser can normalise a password in it.
const escaped = (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, "0")}`;
console.log(json.replace(/[^\n -~]/g, escaped));
