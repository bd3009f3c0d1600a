import { inspectFile } from "../../jobs/inspect.js";
import type { EncryptionFormat } from "../../formats/format.js";
import { formatNamed } from "../../formats/table.js";
import { Exit } from "../failure.js";
import { failureOf, labelOf, seekableSource } from "../operands.js";
import { formatSize } from "../sizes.js";
import { print, printJson } from "../terminal.js";

export async function info(
  input: string,
  { format, json }: { format?: EncryptionFormat; json?: boolean },
): Promise<number> {
  let facts;
  try {
    facts = await inspectFile(await seekableSource(input), { format });
  } catch (error) {
    return failureOf(input, error);
  }
  if (json) {
    printJson({ file: labelOf(input), ...facts });
    return Exit.ok;
  }
  const exactly = (bytes: number) =>
    `${bytes} bytes${bytes < 1024 ? "" : ` (${formatSize(bytes)})`}`;
  const rows = {
    File: labelOf(input),
    Format: formatNamed(facts.format).title + (facts.hasIntegrity ? "" : ", without integrity"),
    "Chunk size": facts.chunkSize > 0 ? exactly(facts.chunkSize) : "none",
    "Plaintext size": exactly(facts.size) + (facts.truncated ? ", and truncated" : ""),
    Slots: facts.slots.join(", ") || "none",
  };
  for (const [name, value] of Object.entries(rows)) print(`${`${name}:`.padEnd(16)}${value}`);
  print(
    "These figures are unverified: they were read without a key. `seekcrypt verify` checks them.",
  );
  return Exit.ok;
}
