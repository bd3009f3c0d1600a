import { rekeyFile } from "../../jobs/rekey.js";
import { combined } from "../failure.js";
import { interruption } from "../interrupt.js";
import { expandFolders, failureOf } from "../operands.js";
import { readSecrets } from "../secrets.js";
import type { CipherFlags } from "../secrets.js";
import { countOf } from "../sizes.js";
import { tell } from "../terminal.js";

export async function rekey(
  operands: string[],
  flags: CipherFlags & { add?: boolean; remove?: boolean; removeOther?: boolean },
): Promise<number> {
  const { add, remove, removeOther } = flags;
  const { inputs, statuses } = await expandFolders(operands);
  const { options, next } = await readSecrets(flags, {
    next: (remove ?? removeOther) ? undefined : "required",
  });
  const change = { add, remove, removeOther, newKey: next.key, newPassword: next.password };
  let done = 0;
  for (const input of inputs) {
    try {
      await rekeyFile(input, { ...options, ...change, signal: interruption() });
      done++;
    } catch (error) {
      statuses.push(failureOf(input, error));
    }
  }
  if (process.stderr.isTTY || (done > 0 && done < inputs.length)) {
    tell(`Rekeyed ${done} of ${countOf(inputs.length, "file")}.`);
  }
  return combined(statuses);
}
