import { createReadStream } from "node:fs";
import { finished } from "node:stream/promises";
import { undoOnFailure } from "../../common/errors.js";
import { PRIVATE_MODE } from "../../jobs/io/attributes.js";
import { examineTarget } from "../../jobs/io/target-path.js";
import { localDisk } from "../../store/disk.js";
import { AesStream } from "../../streams/aes-stream.js";
import { Exit, UsageError } from "../failure.js";
import { interruption } from "../interrupt.js";
import { examineInput, isStandardInput } from "../operands/inputs.js";
import { assertSparesInputs, assertSparesOutput } from "../secrets/secret-files.js";
import { readSecrets } from "../secrets/read-secrets.js";
import type { CipherFlags } from "../secrets/read-secrets.js";
import { pathOfOutput } from "../operands/outputs.js";
import type { OutputFlags } from "../operands/outputs.js";

const COMMIT_EVERY_MS = 250;
/** Ctrl-C reaches the whole pipeline, and the program before us may have last words. */
const LINGER_MS = 300;

/** `encrypt --append`: adds one input to a Sealed file, and commits as it goes. */
export async function append(inputs: string[], flags: CipherFlags & OutputFlags): Promise<number> {
  const [input = ""] = inputs;
  const source = examineInput(input);
  const { output, format = "sealed", chunkSize } = flags;
  if (inputs.length > 1 || !source || source.isDirectory() || output === undefined) {
    throw new UsageError("--append takes one file, or - for standard input, and -o FILE.");
  }
  const { kind } = examineTarget(pathOfOutput(output), { overwrite: true, source, isNamed: true });
  if (format !== "sealed" || (kind !== "new" && kind !== "file")) {
    throw new UsageError("--append adds to a Sealed file, which -o must name.");
  }
  assertSparesInputs(flags, inputs);
  assertSparesOutput({ ...flags, force: true }, output);
  const isNew = !localDisk.stamp(output)?.size;
  const { options } = await readSecrets(flags, { isNew });

  const file = await AesStream.open(output, { ...options, flags: "a", mode: PRIVATE_MODE });
  await undoOnFailure(
    async () => {
      const found = await file.getChunkSize();
      if (chunkSize && chunkSize !== found) {
        throw new UsageError(`${output} has a chunk size of ${found}. Leave out --chunk-size.`);
      }
      await copy(isStandardInput(input) ? process.stdin : createReadStream(input), file);
    },
    () => file.abort(),
  );
  return Exit.ok;
}

/** However the input ends, what came of it is committed. */
async function copy(source: NodeJS.ReadableStream, file: AesStream): Promise<void> {
  const target = file.asWriteStream({ commitEvery: COMMIT_EVERY_MS });
  let failure: Error | undefined;
  const stop = (error?: Error) => {
    failure = error;
    source.unpipe(target);
    target.end();
  };
  interruption().addEventListener("abort", () => setTimeout(stop, LINGER_MS));
  await finished(source.on("error", stop).pipe(target));
  if (failure) throw failure;
}
