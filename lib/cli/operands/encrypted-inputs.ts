import type { Format } from "../../formats/format.js";
import { listEncryptedFiles } from "../../jobs/encrypted-files.js";
import type { Entry } from "../../jobs/folders/entry.js";
import type { Stamp } from "../../store/stamp.js";
import { UsageError } from "../failure.js";
import type { Outcome } from "../outcome.js";
import type { Located, Vaults } from "../vaults.js";
import { examineInput, locateInput } from "./inputs.js";

interface Options {
  format: Format;
  vaults: Vaults;
  outcome: Outcome;
  /** Throws for a file that the command cannot take. */
  check: (input: string, status: Stamp | undefined) => void;
}

/** The files and folders found for the operands of a command with no output, such as `verify`. */
interface EncryptedInputs {
  /**
   * Every file found. `isNamed` is true if it was itself an operand, and false if it was found in a
   * folder. One that cannot be used has an `error`.
   */
  files: { input: string; isNamed: boolean; error?: unknown }[];
  /** The listing of each operand that is a folder. */
  folders: Entry[];
  /** The operands that lead into a vault. */
  inVaults: Located[];
  /** The paths of the key files of each vault whose root folder was an operand. */
  keyFiles: string[];
}

/**
 * Lists the files that the operands name, with each folder expanded to the encrypted files below
 * it. An input that cannot be used is reported to `options.outcome` as soon as it is found.
 */
export async function listEncrypted(operands: string[], options: Options) {
  const { format, outcome, check } = options;
  const vaults = format.name === "sealed" ? options.vaults : undefined;
  const inputs: EncryptedInputs = { files: [], folders: [], inVaults: [], keyFiles: [] };

  async function attempt<T>(input: string, isNamed: boolean, step: () => Promise<T>) {
    try {
      return await step();
    } catch (error) {
      outcome.fail(input, error);
      inputs.files.push({ input, isNamed, error });
      return undefined;
    }
  }

  async function add({ path, vault }: Located, isNamed: boolean) {
    const status = examineInput(path);
    if (status?.isDirectory()) return listEncryptedFiles(path, { format, vault });
    check(path, status);
    inputs.files.push({ input: path, isNamed });
    return undefined;
  }

  for (const operand of operands) {
    const located = await attempt(operand, true, () => locateInput(operand, vaults, false));
    if (located?.vault) inputs.inVaults.push(located);
    const tree = located && (await attempt(operand, true, () => add(located, true)));
    if (!tree) continue;
    if (tree.files.length === 0 && !located.vault) {
      outcome.failAll(tree.problems.filter(({ path }) => path.endsWith(".enc")));
      throw new UsageError(`${operand} has no .enc files in it.`);
    }
    outcome.failAll(tree.problems);
    outcome.ignored += tree.ignored;
    inputs.folders.push(tree.root);
    inputs.keyFiles.push(...tree.keyFiles);
    for (const { path } of tree.files) await attempt(path, false, () => add({ path }, false));
  }
  return inputs;
}
