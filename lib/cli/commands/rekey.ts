import { dirname } from "node:path";
import { Option } from "commander";
import { formatNamed } from "../../formats/table.js";
import { isReadOnlyByChoice } from "../../jobs/io/write-access.js";
import { resumableRekey } from "../../jobs/rekey.js";
import { isPartOfVault, PART_OF_VAULT } from "../../jobs/vault/rekeying.js";
import type { Stamp } from "../../store/stamp.js";
import { realPathOf } from "../../store/file-names.js";
import { assertOpens, assertTakesFiles } from "../operands/access.js";
import type { CommandSpec } from "../command.js";
import { UsageError } from "../failure.js";
import { interruption } from "../interrupt.js";
import { listEncrypted } from "../operands/encrypted-inputs.js";
import { labelOf } from "../operands/inputs.js";
import * as shared from "../options.js";
import { Outcome } from "../outcome.js";
import { assertSparesInputs } from "../secrets/secret-files.js";
import { readSecrets } from "../secrets/read-secrets.js";
import type { CipherFlags } from "../secrets/read-secrets.js";
import { countOf } from "../sizes.js";
import { progressBar, warnOf } from "../terminal.js";
import { once, Vaults } from "../vaults.js";

interface Flags extends CipherFlags {
  add?: boolean;
  remove?: boolean;
  removeOther?: boolean;
  keepTimes?: boolean;
  freshTimes?: boolean;
}

const NEW_SECRET_FLAGS = ["add", "newKeyFile", "newPasswordFile"];

export const rekey: CommandSpec = {
  usage: "rekey <input...>",
  summary: "replace, add or remove a secret of files or folders",
  options: [
    ...shared.secretOptions(),
    ...shared.newSecretOptions(),
    new Option("--add", "keep the secret, and add the new one for recovery"),
    new Option("--remove", "remove the secret that you give").conflicts(NEW_SECRET_FLAGS),
    new Option("--remove-other", "remove the secret that you do not give").conflicts([
      ...NEW_SECRET_FLAGS,
      "remove",
    ]),
    new Option(
      "--keep-times",
      "keep every file's date (default: those from --preserve or --update)",
    ),
    new Option("--fresh-times", "give every file a fresh time").conflicts("keepTimes"),
    shared.costOption(),
    shared.costLimitOption(),
  ],
  examples: [
    "rekey vault -k media.key --add --new-password-file recovery.txt",
    "rekey vault -k media.key --remove-other",
  ],
  run,
};

async function run(operands: string[], flags: Flags): Promise<number> {
  const outcome = new Outcome();
  assertSparesInputs(flags, operands);
  const job = once(() => startJob(flags));
  const vaults = new Vaults(async (found) => (await job()).openVault(found));
  const how = { format: formatNamed(), vaults, outcome, check: assertChangeable };
  const { files, keyFiles, inVaults } = await listEncrypted(operands, how);
  const usable = files.filter(({ error }) => !error);
  if (usable.length + keyFiles.length === 0) return outcome.finish();
  for (const path of operands.filter(isPartOfVault)) warnOf({ path, message: PART_OF_VAULT });
  new Set(inVaults.flatMap(({ vault }) => vault?.warnings ?? [])).forEach(warnOf);

  const inputs = usable.map(({ input }) => input);
  const named = new Set(usable.filter(({ isNamed }) => isNamed).map(({ input }) => input));
  const { rekeyAll } = await job();
  const { done, existing, problems, warnings } = await rekeyAll(inputs, keyFiles, named);
  warnings?.forEach(warnOf);
  outcome.succeed(done + existing);
  for (const { path, error } of problems) outcome.fail(path, error);

  const isPartial = done > 0 && done < files.length;
  const rest = existing > 0 ? `; ${existing} needed no change` : "";
  const summary = `Rekeyed ${done} of ${countOf(files.length, "file")}${rest}.`;
  const isWorthSaying = process.stderr.isTTY || isPartial || named.size < inputs.length;
  return outcome.finish(isWorthSaying ? summary : undefined);
}

async function startJob(flags: Flags) {
  const { add, remove, removeOther, keepTimes, freshTimes } = flags;
  const { options, next } = await readSecrets(flags, {
    next: (remove ?? removeOther) ? undefined : "required",
  });
  return resumableRekey({
    ...options,
    ...{ add, remove, removeOther, newKey: next.key, newPassword: next.password },
    ...(keepTimes && { times: "keep" }),
    ...(freshTimes && { times: "fresh" }),
    signal: interruption(),
    onProgress: progressBar((count) => countOf(count, "file")),
  });
}

function assertChangeable(input: string, status: Stamp | undefined): void {
  if (input === "-" || !status?.isFile()) {
    throw new UsageError(
      `${labelOf(input)} is not a file that can be changed in place. Use convert.`,
    );
  }
  // A read-only file or folder that the user owns is not checked for write access, because the
  // rekey job makes it writable while it works.
  if (!isReadOnlyByChoice(input)) assertOpens(input, "r+");
  // The lock and the journal are made in the file's folder.
  const folder = dirname(realPathOf(input));
  if (!isReadOnlyByChoice(folder)) assertTakesFiles(folder, folder);
}
