import { writeAtomically } from "../io/atomic-file.js";
import { hasCarriedTime, PERMISSION_BITS, setAttributes } from "../io/attributes.js";
import type { Times } from "../io/attributes.js";
import { withInput } from "../io/input.js";
import { examineTarget, statusAt } from "../io/target-path.js";

/**
 * Gives a file the times of its source, so that `hasCarriedTime` is true of it afterwards. A time
 * after the file's creation would look like that of a write, and a rekey would not keep it. In that
 * case the file is replaced by a copy of its own bytes, which is created after that time.
 * @param journaled Whether the file is of a format that has a journal.
 */
export async function carryTime(path: string, times: Times, journaled: boolean): Promise<void> {
  const { birthtimeMs, mode } = statusAt(path);
  if (hasCarriedTime({ birthtimeMs, mtimeMs: times.mtimeMs, ctimeMs: Date.now() })) {
    setAttributes(path, times, undefined);
    return;
  }
  const spec = { overwrite: true, mode: mode & PERMISSION_BITS, times };
  await writeAtomically(path, examineTarget(path, { ...spec, isNamed: false }), spec, (copy) =>
    withInput(path, journaled, async (input) => {
      for await (const piece of input.pieces()) await copy.handle.writeFile(piece);
      await input.assertUnchanged();
    }),
  );
}
