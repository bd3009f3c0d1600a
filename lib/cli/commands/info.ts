import type { EncryptionFormat } from "../../formats/format.js";
import { formatNamed } from "../../formats/table.js";
import { inspectFile } from "../../jobs/inspect.js";
import type { FileInfo } from "../../jobs/inspect.js";
import type { CommandSpec } from "../command.js";
import {
  assertNotPrintedTo,
  assertSeekable,
  examineInput,
  labelOf,
  seekableSource,
} from "../operands/inputs.js";
import * as shared from "../options.js";
import { Outcome } from "../outcome.js";
import { formatSize } from "../sizes.js";
import { print, printJson } from "../terminal.js";

export const info: CommandSpec = {
  usage: "info <input...>",
  summary: "show what the headers of files say; needs no key",
  options: [
    shared.jsonOption(),
    shared.formatOption("--format <name>", "for a format that has no mark"),
  ],
  examples: ["info film.mp4.enc"],
  run,
};

async function run(
  inputs: string[],
  { format, json }: { format?: EncryptionFormat; json?: boolean },
): Promise<number> {
  const outcome = new Outcome();
  const results: (FileInfo & { file: string })[] = [];
  for (const input of inputs) {
    try {
      const status = examineInput(input);
      if (!status?.isDirectory()) assertSeekable(status, "Save it to one first.");
      assertNotPrintedTo(input, status);
      const facts = await inspectFile(await seekableSource(input), { format });
      results.push({ file: labelOf(input), ...facts });
    } catch (error) {
      outcome.fail(input, error);
    }
  }
  if (json && inputs.length > 1) printJson(results);
  else if (json) results.forEach(printJson);
  else if (results.length > 0) printAll(results);
  return outcome.finish();
}

function printAll(results: (FileInfo & { file: string })[]): void {
  for (const facts of results) {
    printFacts(facts);
    if (results.length > 1) print("");
  }
  print(
    "These figures are unverified: they were read without a key. `seekcrypt verify` checks them.",
  );
}

function printFacts(facts: FileInfo & { file: string }): void {
  const exactly = (bytes: number) =>
    `${bytes} bytes${bytes < 1024 ? "" : ` (${formatSize(bytes)})`}`;
  const rows = {
    File: facts.file,
    Format:
      formatNamed(facts.format).title +
      (facts.version ? `, version ${facts.version}` : "") +
      (facts.hasIntegrity ? "" : ", without integrity"),
    "Chunk size": facts.chunkSize > 0 ? exactly(facts.chunkSize) : "none",
    "Plaintext size": exactly(facts.size) + (facts.truncated ? ", and truncated" : ""),
    Slots: facts.slots.join(", ") || "none",
  };
  for (const [name, value] of Object.entries(rows)) print(`${`${name}:`.padEnd(16)}${value}`);
}
