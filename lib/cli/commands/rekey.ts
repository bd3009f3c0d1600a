import { dirname } from "node:path";
import { Option } from "commander";
import { formatNamed } from "../../formats/table.js";
import { rekeyFile, resumableRekey } from "../../jobs/rekey.js";
import type { Stamp } from "../../store/disk.js";
import { realPathOf } from "../../store/file-names.js";
import { assertOpens, assertTakesFiles } from "../operands/access.js";
import type { CommandSpec } from "../command.js";
import { UsageError } from "../failure.js";
import { interruption } from "../interrupt.js";
import { labelOf, listEncrypted } from "../operands/inputs.js";
import * as shared from "../options.js";
import { Outcome } from "../outcome.js";
import { assertSparesInputs } from "../secrets/secret-files.js";
import { readSecrets } from "../secrets/read-secrets.js";
import type { CipherFlags } from "../secrets/read-secrets.js";
import { countOf } from "../sizes.js";
import { progressBar } from "../terminal.js";

interface Flags extends CipherFlags {
  add?: boolean;
  remove?: boolean;
  removeOther?: boolean;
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
  const { add, remove, removeOther } = flags;
  const outcome = new Outcome();
  assertSparesInputs(flags, operands);
  const listed = await listEncrypted(operands, formatNamed(), outcome, assertChangeable);
  const inputs = listed.filter(({ error }) => !error).map(({ input }) => input);
  if (inputs.length === 0) return outcome.finish();
  const { options, next } = await readSecrets(flags, {
    next: (remove ?? removeOther) ? undefined : "required",
  });
  const change = { add, remove, removeOther, newKey: next.key, newPassword: next.password };
  const job = { ...options, ...change, signal: interruption() };
  const onProgress = progressBar((count) => countOf(count, "file"));
  const rekeyAll = resumableRekey({ ...job, onProgress });
  const named = new Set(operands);
  for (const input of inputs.filter((each) => named.has(each))) {
    await rekeyFile(input, job).then(
      () => outcome.succeed(),
      (error: unknown) => outcome.fail(input, error),
    );
  }
  const inFolders = inputs.filter((each) => !named.has(each));
  const { done, existing, problems } = await rekeyAll(inFolders);
  outcome.succeed(done + existing);
  for (const { path, error } of problems) outcome.fail(path, error);

  const rekeyed = outcome.done - existing;
  const isPartial = rekeyed > 0 && rekeyed < listed.length;
  const rest = existing > 0 ? `; ${existing} needed no change` : "";
  const summary = `Rekeyed ${rekeyed} of ${countOf(listed.length, "file")}${rest}.`;
  const isWorthSaying = process.stderr.isTTY || isPartial || inFolders.length > 0;
  return outcome.finish(isWorthSaying ? summary : undefined);
}

function assertChangeable(input: string, status: Stamp | undefined): void {
  if (input === "-" || !status?.isFile()) {
    throw new UsageError(
      `${labelOf(input)} is not a file that can be changed in place. Use convert.`,
    );
  }
  assertOpens(input, "r+");
  // For the lock and the journal.
  const folder = dirname(realPathOf(input));
  assertTakesFiles(folder, folder);
}
