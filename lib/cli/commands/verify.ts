import { codeOf } from "../../common/errors.js";
import { verifyFile } from "../../jobs/verify.js";
import type { DamageReport } from "../../jobs/verify.js";
import { formatNamed } from "../../formats/table.js";
import { combined, Exit, explain } from "../failure.js";
import { expandFolders, failureOf, jobOptions, labelOf, seekableSource } from "../operands.js";
import { readSecrets, warnOfFormat } from "../secrets.js";
import type { CipherFlags } from "../secrets.js";
import { countOf, formatSize } from "../sizes.js";
import { print, printJson } from "../terminal.js";

const STATUSES = { ok: Exit.ok, damaged: Exit.damage, unverifiable: Exit.unverifiable };

export async function verify(
  operands: string[],
  flags: CipherFlags & { json?: boolean; threads?: number },
): Promise<number> {
  const { inputs, statuses } = await expandFolders(operands);
  const { options } = await readSecrets(flags);
  warnOfFormat(flags.format);
  const results: object[] = [];
  for (const input of inputs) {
    const file = labelOf(input);
    try {
      const report = await verifyFile(await seekableSource(input), {
        ...options,
        ...jobOptions(flags),
      });
      statuses.push(STATUSES[report.status]);
      results.push({ file, ...report });
      if (!flags.json) printReport(file, report);
    } catch (error) {
      statuses.push(failureOf(input, error));
      results.push({
        file,
        ok: false,
        status: "error",
        code: codeOf(error),
        error: explain(error),
      });
    }
  }
  if (flags.json) printJson(results);
  return combined(statuses);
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
  ];
}
