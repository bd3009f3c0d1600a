import { writeAtomically } from "../io/atomic-file.js";
import { hasCarriedTime, PERMISSION_BITS, setAttributes } from "../io/attributes.js";
import type { Times } from "../io/attributes.js";
import { withInput } from "../io/input.js";
import { examineTarget, statusAt } from "../io/target-path.js";

/**
 * Sets a file's times to those of its source, in such a way that `hasCarriedTime` can tell that the
 * mtime was copied. A rekey preserves only such an mtime. An mtime later than the file's creation
 * looks like an ordinary write, so in that case the file is replaced by a newly created copy.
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
