import { formatNamed } from "../../formats/table.js";
import { inspectFile } from "../../jobs/inspect.js";
import type { FileInfo } from "../../jobs/inspect.js";
import { findVault } from "../../jobs/vault/find.js";
import { keyFilePaths } from "../../jobs/vault/key-files.js";
import type { CommandSpec } from "../command.js";
import {
  assertNotPrintedTo,
  assertSeekable,
  examineInput,
  labelOf,
  locateInput,
  seekableSource,
} from "../operands/inputs.js";
import * as shared from "../options.js";
import { Outcome } from "../outcome.js";
import { readSecrets } from "../secrets/read-secrets.js";
import type { CipherFlags } from "../secrets/read-secrets.js";
import { formatSize } from "../sizes.js";
import { print, printJson } from "../terminal.js";
import { once, Vaults } from "../vaults.js";

type Facts = { file: string } & (
  FileInfo | (Pick<FileInfo, "slots" | "verified"> & { format: "vault" })
);

export const info: CommandSpec = {
  usage: "info <input...>",
  summary: "show what the headers of files say; needs a key only for a path in a vault",
  options: [
    shared.jsonOption(),
    shared.formatOption("--format <name>", "for a format that has no mark"),
    ...shared.secretOptions(),
    shared.costLimitOption(),
  ],
  examples: ["info film.mp4.enc"],
  run,
};

async function run(inputs: string[], flags: CipherFlags & { json?: boolean }): Promise<number> {
  const { format, json } = flags;
  const vaults = Vaults.openedBy(once(async () => (await readSecrets(flags)).options));
  const outcome = new Outcome();
  const results: Facts[] = [];
  for (const operand of inputs) {
    try {
      const vault = findVault(operand, true);
      if (vault?.parts.length === 0) {
        results.push(await describeVault(vault.root));
        continue;
      }
      const { path: input } = await locateInput(operand, vaults, false);
      const status = examineInput(input);
      if (!status?.isDirectory()) assertSeekable(status, "Save it to one first.");
      assertNotPrintedTo(input, status);
      const facts = await inspectFile(await seekableSource(input), { format });
      results.push({ file: labelOf(input), ...facts });
    } catch (error) {
      outcome.fail(operand, error);
    }
  }
  if (json && inputs.length > 1) printJson(results);
  else if (json) results.forEach(printJson);
  else if (results.length > 0) printAll(results);
  return outcome.finish();
}

/**
 * Describes a vault by the header of its first key file, whose slots show which kinds of secret
 * open the vault. The vault's version is left out, because it is in the encrypted part of that
 * file.
 */
async function describeVault(root: string): Promise<Facts> {
  const [keyFile] = keyFilePaths(root);
  const slots = keyFile === undefined ? [] : (await inspectFile(keyFile)).slots;
  return { file: root, format: "vault", slots, verified: false };
}

function printAll(results: Facts[]): void {
  for (const facts of results) {
    printFacts(facts);
    if (results.length > 1) print("");
  }
  print(
    "These figures are unverified: they were read without a key. `seekcrypt verify` checks them.",
  );
}

function printFacts(facts: Facts): void {
  const slots = facts.slots.join(", ") || "none";
  const rows =
    facts.format === "vault"
      ? { Folder: facts.file, Format: "A vault, with hidden names" }
      : rowsOf(facts);
  for (const [name, value] of Object.entries({ ...rows, Slots: slots })) {
    print(`${`${name}:`.padEnd(16)}${value}`);
  }
}

function rowsOf(facts: FileInfo & { file: string }) {
  const exactly = (bytes: number) =>
    `${bytes} bytes${bytes < 1024 ? "" : ` (${formatSize(bytes)})`}`;
  return {
    File: facts.file,
    Format:
      formatNamed(facts.format).title +
      (facts.version ? `, version ${facts.version}` : "") +
      (facts.hasIntegrity ? "" : ", without integrity"),
    "Chunk size": facts.chunkSize > 0 ? exactly(facts.chunkSize) : "none",
    "Plaintext size": exactly(facts.size) + (facts.truncated ? ", and truncated" : ""),
  };
}
