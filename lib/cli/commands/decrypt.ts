import { Option } from "commander";
import { decryptDirectory } from "../../jobs/folders/directories.js";
import { plainNameOf } from "../../jobs/folders/names.js";
import { decryptFile } from "../../jobs/transfer.js";
import type { ByteRange, FileOptions } from "../../jobs/transfer.js";
import { salvageFile } from "../../jobs/verify.js";
import type { CommandSpec } from "../command.js";
import { Exit, UsageError } from "../failure.js";
import { follow, followOptions } from "./decrypt-follow.js";
import type { FollowFlags } from "./decrypt-follow.js";
import { labelOf, seekableSource, sourceOf } from "../operands/inputs.js";
import * as shared from "../options.js";
import { readSecrets, warnOfFormat } from "../secrets/read-secrets.js";
import type { CipherFlags } from "../secrets/read-secrets.js";
import { parseByteRange } from "../sizes.js";
import { isExistingFolder } from "../operands/outputs.js";
import type { OutputFlags } from "../operands/outputs.js";
import { complain, tell } from "../terminal.js";
import { runTransfers } from "../transfers.js";
import { describeDamage } from "./verify.js";

interface Flags extends CipherFlags, OutputFlags, FollowFlags {
  range?: ByteRange;
  salvage?: boolean;
}

export const decrypt: CommandSpec = {
  usage: "decrypt <input...>",
  summary: "decrypt files, folders, http(s) URLs, or - for standard input",
  options: [
    ...shared.outputOptions(shared.outputOption(" (default: INPUT less .enc)")),
    new Option("--range <range>", "only bytes A-B, A- or the last -N")
      .argParser(parseByteRange)
      .conflicts("update"),
    new Option("--salvage", "write what is intact, and zeros for the rest").conflicts([
      "range",
      "update",
      "dryRun",
    ]),
    new Option("--sparse", "leave holes in the output for runs of zeros"),
    ...followOptions,
    ...shared.readingOptions(),
  ],
  examples: [
    "decrypt film.mp4.enc -o copy.mp4 -k media.key",
    "decrypt film.mp4.enc --range 0-99 -o - -k media.key",
  ],
  run,
};

function run(inputs: string[], flags: Flags): Promise<number> {
  if (flags.follow ?? flags.followName) return follow(inputs, flags);
  const { range, output, format = "sealed" } = flags;
  return runTransfers(inputs, flags, {
    verb: "Decrypted",
    reads: flags.salvage ? undefined : format,
    readsVaults: format === "sealed",
    writes: "plaintext",
    naming: plainNameOf,
    check(input, isFolder) {
      if (isFolder && (range ?? flags.salvage)) {
        throw new UsageError("--range and --salvage take one file.");
      }
      // With --range the user must name the output. The default name is that of the whole file, so
      // the part could be mistaken for the whole.
      if (range && (output === undefined ? input !== "-" : isExistingFolder(output))) {
        throw new UsageError("--range needs -o FILE, or -o - for standard output.");
      }
    },
    async start() {
      const { options: secret } = await readSecrets(flags);
      warnOfFormat(format);
      return {
        decryption: secret,
        async file(input, target, options) {
          const all = { ...secret, ...options };
          if (flags.salvage) return salvage(input, target, all);
          await decryptFile(await sourceOf(input, Boolean(range)), target, { ...all, range });
          return Exit.ok;
        },
        folder: (input, target, options) =>
          decryptDirectory(input, target, { ...secret, ...options }),
      };
    },
  });
}

async function salvage(input: string, target: string, options: FileOptions): Promise<number> {
  const report = await salvageFile(await seekableSource(input), target, options);
  if (report.status !== "damaged") return Exit.ok;
  complain(`${labelOf(input)}: salvaged what was intact; lost bytes are zeros. Keep the original.`);
  for (const line of describeDamage(report)) tell(`  ${line}`);
  return Exit.damage;
}
