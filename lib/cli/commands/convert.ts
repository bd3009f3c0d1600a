import type { EncryptionFormat } from "../../formats/format.js";
import { formatNamed } from "../../formats/table.js";
import { convertFile } from "../../jobs/transfer.js";
import type { CommandSpec } from "../command.js";
import { UsageError } from "../failure.js";
import { sourceOf } from "../operands.js";
import * as shared from "../options.js";
import { readSecrets, warnOfFormat } from "../secrets.js";
import type { CipherFlags } from "../secrets.js";
import type { OutputFlags } from "../targets.js";
import { runTransfers } from "../transfers.js";
import type { Jobs } from "../transfers.js";

interface Flags extends CipherFlags, OutputFlags {
  from: EncryptionFormat;
  newContext?: string;
}

export const convert: CommandSpec = {
  usage: "convert <input...>",
  summary: "re-encrypt files as fresh Sealed ones, with no plaintext on disk",
  options: [
    ...shared.outputOptions(shared.outputOption().makeOptionMandatory()),
    ...shared.readingOptions(
      shared.formatOption("--from <format>", "the input's format").makeOptionMandatory(),
    ),
    ...shared.newSecretOptions(),
    shared.contextOption("--new-context", "the new file's context (default: --context)"),
    ...shared.creationOptions(),
  ],
  examples: ["convert film.mp4.enc -o fresh.enc --from sealed -k media.key --chunk-size 256K"],
  run: (inputs: string[], flags: Flags) =>
    runTransfers(inputs, flags, {
      verb: "Converted",
      reads: flags.from,
      writes: "ciphertext",
      naming: (path) => path,
      optionNames: { format: "--from" },
      check(_input, isFolder) {
        if (isFolder) throw new UsageError("convert takes files, not folders.");
      },
      start: () => start(flags),
    }),
};

async function start(flags: Flags): Promise<Jobs> {
  const { options, next } = await readSecrets(
    { ...flags, format: flags.from },
    { next: "optional" },
  );
  const { chunkSize, scryptCost, context, ...source } = options;
  // An older format has no context, so there --context can only mean the new file's.
  const sourceContext = formatNamed(flags.from).options.includes("context") ? context : undefined;
  const to = { ...next, chunkSize, scryptCost, context: flags.newContext ?? context };
  const conversion = { ...source, context: sourceContext, to };
  const { key, password } = (next.key ?? next.password) === undefined ? source : next;
  warnOfFormat(flags.from);
  return {
    encryption: { ...to, key, password, stretchCache: source.stretchCache },
    file: async (input, output, job) =>
      convertFile(await sourceOf(input), output, { ...conversion, ...job }),
  };
}
