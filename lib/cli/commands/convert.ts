import { existsSync } from "node:fs";
import { join } from "node:path";
import { Option } from "commander";
import { EncryptionFormat } from "../../formats/format.js";
import { CONFIG_NAME } from "../../formats/legacy/salmon-vault.js";
import { formatNamed } from "../../formats/table.js";
import { convertDirectory, VAULT_KINDS } from "../../jobs/convert/convert-directory.js";
import type { VaultKind } from "../../jobs/convert/convert-directory.js";
import { readConfig } from "../../jobs/convert/salmon-vault.js";
import { convertFile } from "../../jobs/transfer.js";
import type { CommandSpec } from "../command.js";
import { UsageError } from "../failure.js";
import { sourceOf } from "../operands/inputs.js";
import * as shared from "../options.js";
import { readSecrets, warnOfFormat } from "../secrets/read-secrets.js";
import type { CipherFlags } from "../secrets/read-secrets.js";
import type { OutputFlags } from "../operands/outputs.js";
import { runTransfers } from "../transfers.js";
import { once } from "../vaults.js";
import type { Jobs } from "../steps.js";

interface Flags extends CipherFlags, OutputFlags {
  from: EncryptionFormat | VaultKind;
  newContext?: string;
  acceptMixed?: boolean;
}

export const convert: CommandSpec = {
  usage: "convert <input...>",
  summary: "re-encrypt files or folders as Sealed, with no plaintext on disk",
  options: [
    ...shared.outputOptions(shared.outputOption().makeOptionMandatory()),
    ...shared.readingOptions(
      new Option("--from <format>", "the input's format, or the program whose folder it is")
        .choices([...Object.values(EncryptionFormat), ...VAULT_KINDS])
        .makeOptionMandatory(),
    ),
    ...shared.newSecretOptions(),
    shared.contextOption("--new-context", "the new file's context (default: --context)"),
    ...shared.creationOptions(),
    new Option("--accept-mixed", "take a file that mixes versions as it is"),
  ],
  examples: [
    "convert film.mp4.enc -o fresh.enc --from sealed -k media.key --chunk-size 256K",
    "convert old-vault -o vault --from salmon-vault --new-key-file media.key",
  ],
  run,
};

function run(inputs: string[], flags: Flags): Promise<number> {
  const vault = VAULT_KINDS.find((kind) => kind === flags.from);
  const format = Object.values(EncryptionFormat).find((name) => name === flags.from);
  return runTransfers(inputs, flags, {
    verb: "Converted",
    reads: format,
    readsVaults: format === "sealed",
    writes: "ciphertext",
    naming: (path) => path,
    optionNames: { format: "--from" },
    check(input, isFolder) {
      if (vault && !isFolder) throw new UsageError(`--from ${vault} takes a whole folder.`);
      if (vault === "salmon-vault") readConfig(input);
      if (format === "salmon" && isFolder && existsSync(join(input, CONFIG_NAME))) {
        throw new UsageError(`${input} is a vault, with keys of its own. Use --from salmon-vault.`);
      }
    },
    start: () => jobsFor(flags, format, vault),
  });
}

async function jobsFor(flags: Flags, format?: EncryptionFormat, vault?: VaultKind): Promise<Jobs> {
  const { options, next } = await readSecrets({ ...flags, format }, { next: "optional" });
  if (vault && options.key) {
    throw new UsageError(
      `--from ${vault} opens with a password. A key for the new files goes in --new-key-file.`,
    );
  }
  const { chunkSize, scryptCost, context, ...source } = options;
  // Only the Sealed format has a context. For any other input, --context applies to the output
  // alone.
  const hasContext = format && formatNamed(format).options.includes("context");
  const to = { ...next, chunkSize, scryptCost, context: flags.newContext ?? context };
  const { acceptMixed } = flags;
  const conversion = { ...source, acceptMixed, context: hasContext ? context : undefined, to };
  const { key, password } = (next.key ?? next.password) === undefined ? source : next;
  // The warning that the format cannot detect a wrong key is printed once, however many files are
  // given. Folders do not need this, because `convertDirectory` puts the warning in its report.
  const warnOnce = once(async () => warnOfFormat(format));
  return {
    decryption: { ...source, recoveryKey: undefined },
    encryption: { ...to, key, password, stretchCache: source.stretchCache },
    async file(input, output, job) {
      await warnOnce();
      await convertFile(await sourceOf(input), output, { ...conversion, ...job });
    },
    folder: (input, output, job) =>
      convertDirectory(input, output, { ...conversion, ...job, from: vault }),
  };
}
