import { Option } from "commander";
import { encryptDirectory } from "../../jobs/folders/directories.js";
import { ENCRYPTED_SUFFIX } from "../../jobs/folders/names.js";
import { encryptFile } from "../../jobs/transfer.js";
import { findVault } from "../../jobs/vault/find.js";
import { append } from "./encrypt-append.js";
import type { CommandSpec } from "../command.js";
import { UsageError } from "../failure.js";
import { isUrl, sourceOf } from "../operands/inputs.js";
import * as shared from "../options.js";
import { readSecrets } from "../secrets/read-secrets.js";
import type { CipherFlags } from "../secrets/read-secrets.js";
import type { OutputFlags } from "../operands/outputs.js";
import { runTransfers } from "../transfers.js";

export const encrypt: CommandSpec = {
  usage: "encrypt <input...>",
  summary: "encrypt files, folders, or - for standard input",
  options: [
    ...shared.outputOptions(shared.outputOption(" (default: INPUT.enc)")),
    new Option("--append", "add the input to the output, committing as it goes").conflicts(
      shared.WHOLE_FILE_FLAGS,
    ),
    ...shared.secretOptions(),
    ...shared.creationOptions(),
    ...shared.olderFormatOptions(),
  ],
  examples: [
    "encrypt film.mp4 -k media.key",
    "encrypt videos -o vault -k media.key --update --preserve",
  ],
  run,
};

function run(
  inputs: string[],
  flags: CipherFlags & OutputFlags & { append?: boolean },
): Promise<number> {
  if (flags.append && flags.output !== undefined && findVault(flags.output)) {
    throw new UsageError("--append cannot write to a vault. Choose a file outside it.");
  }
  if (flags.append) return append(inputs, flags);
  if (flags.nonce && inputs.length > 1) {
    throw new UsageError("--nonce takes one input: every file would share its keystream.");
  }
  return runTransfers(inputs, flags, {
    verb: "Encrypted",
    writes: "ciphertext",
    naming: (path) => path + ENCRYPTED_SUFFIX,
    check(input) {
      if (isUrl(input))
        throw new UsageError("encrypt takes a file, a folder or - for standard input.");
    },
    async start() {
      const { options: encryption } = await readSecrets(flags, { isNew: true });
      return {
        encryption,
        file: async (input, output, options) =>
          encryptFile(await sourceOf(input), output, { ...encryption, ...options }),
        folder: (input, output, options) =>
          encryptDirectory(input, output, { ...encryption, ...options }),
      };
    },
  });
}
