import { codeOf } from "../../common/errors.js";
import { formatNamed } from "../../formats/table.js";
import { collisionProblem, collisionsIn } from "../../jobs/folders/collisions.js";
import { STANDARD_OUTPUT } from "../../jobs/io/target-path.js";
import { Shortfall } from "../../jobs/notices.js";
import { verifyFile } from "../../jobs/verify.js";
import type { DamageReport } from "../../jobs/verify.js";
import type { Stamp } from "../../store/stamp.js";
import type { CommandSpec } from "../command.js";
import { Exit, explain } from "../failure.js";
import { interruption } from "../interrupt.js";
import { assertNotPrintedTo, assertSeekable, labelOf, seekableSource } from "../operands/inputs.js";
import { listEncrypted } from "../operands/encrypted-inputs.js";
import * as shared from "../options.js";
import { Outcome } from "../outcome.js";
import { progressFor } from "../progress.js";
import { assertSparesInputs } from "../secrets/secret-files.js";
import { readSecrets, warnOfFormat } from "../secrets/read-secrets.js";
import type { CipherFlags } from "../secrets/read-secrets.js";
import { countOf, formatSize } from "../sizes.js";
import { print, printJson, progressBar, revealed } from "../terminal.js";
import { once, Vaults } from "../vaults.js";

interface Flags extends CipherFlags {
  json?: boolean;
  threads?: number;
}

const STATUSES = { ok: Exit.ok, damaged: Exit.damage, unverifiable: Exit.unverifiable };

export const verify: CommandSpec = {
  usage: "verify <input...>",
  summary: "check every chunk of files, folders or URLs, and list the damage",
  options: [shared.jsonOption(), shared.threadsOption(), ...shared.readingOptions()],
  examples: ["verify vault -k media.key"],
  run,
};

async function run(operands: string[], flags: Flags): Promise<number> {
  const outcome = new Outcome();
  assertSparesInputs(flags, operands);
  const secrets = once(async () => (await readSecrets(flags)).options);
  const how = {
    format: formatNamed(flags.format),
    vaults: Vaults.openedBy(secrets),
    outcome,
    check,
  };
  const { files: listed, folders, inVaults } = await listEncrypted(operands, how);
  outcome.failAll(folders.flatMap(collisionsIn).map(collisionProblem));
  // Other commands only warn of a vault's missing or damaged key file, but for `verify` it is a
  // failure.
  for (const { path, message } of new Set(inVaults.flatMap(({ vault }) => vault?.warnings ?? []))) {
    outcome.fail(path, new Shortfall(message), Exit.other);
  }
  const hasWork = listed.some(({ error }) => !error);
  const secret = hasWork ? await secrets() : {};
  if (hasWork) warnOfFormat(flags.format);
  const results: object[] = [];
  for (const { input, error: refusal } of listed) {
    const file = labelOf(input);
    if (refusal) {
      results.push(failureAsJson(file, refusal));
      continue;
    }
    try {
      // On a terminal, each line that we print clears the bar first. A pager would not clear it, so
      // the bar is left out if the output may go to one.
      const { onProgress } = process.stdout.isTTY
        ? { onProgress: progressBar() }
        : progressFor({ input, output: STANDARD_OUTPUT });
      const options = { ...secret, threads: flags.threads, signal: interruption(), onProgress };
      const report = await verifyFile(await seekableSource(input), options);
      outcome.succeed(1, STATUSES[report.status]);
      results.push({ file, ...report });
      if (!flags.json) printReport(file, report);
    } catch (error) {
      outcome.fail(input, error);
      results.push(failureAsJson(file, error));
    }
  }
  if (flags.json) printJson(results);
  return outcome.finish();
}

function check(input: string, status: Stamp | undefined): void {
  assertSeekable(status, "To check a stream, use `seekcrypt decrypt - -o /dev/null`.");
  assertNotPrintedTo(input, status);
}

function failureAsJson(file: string, error: unknown) {
  return { file, ok: false, status: "error", code: codeOf(error), error: revealed(explain(error)) };
}

function printReport(file: string, report: DamageReport): void {
  const verdict = {
    ok: `ok, ${formatSize(report.size)}`,
    damaged: "DAMAGED",
    unverifiable: "cannot be verified: it has no tags, or they were not checked",
  };
  print(`${file}: ${verdict[report.status]}`);
  for (const line of describeDamage(report)) print(`  ${line}`);
}

export function describeDamage({
  format,
  headerDamaged,
  damaged,
  truncated,
  mixed,
  size,
}: DamageReport): string[] {
  const header = formatNamed(format).noticesWrongKey
    ? "the header is damaged"
    : "the header may be damaged, and if it is, the rest decrypts to garbage";
  return [
    ...(headerDamaged ? [header] : []),
    ...damaged.map(
      ({ start, end }) => `lost ${start}-${end} (${countOf(end + 1 - start, "byte")})`,
    ),
    ...(truncated ? [`truncated: anything from byte ${size} on is lost`] : []),
    ...(mixed === true ? ["it mixes versions: its chunks pass, but are not of one commit"] : []),
    ...(mixed === "unknown" ? ["whether the rest is all of one version cannot be told"] : []),
  ];
}
