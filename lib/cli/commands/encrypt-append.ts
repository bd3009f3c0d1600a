import { createReadStream } from "node:fs";
import { Writable } from "node:stream";
import { finished } from "node:stream/promises";
import { adviceOf, undoOnFailure } from "../../common/errors.js";
import { PRIVATE_MODE } from "../../jobs/io/attributes.js";
import { examineTarget } from "../../jobs/io/target-path.js";
import { localDisk } from "../../store/disk.js";
import { CommitTimer } from "../../streams/adapters/commit-timer.js";
import { report } from "../../streams/adapters/readable.js";
import { AesStream } from "../../streams/aes-stream.js";
import { Exit, UsageError } from "../failure.js";
import { interruption } from "../interrupt.js";
import { examineInput, isStandardInput } from "../operands/inputs.js";
import { RotatingLog } from "../rotating-log.js";
import { complain } from "../terminal.js";
import { assertSparesInputs, assertSparesOutput } from "../secrets/secret-files.js";
import { readSecrets } from "../secrets/read-secrets.js";
import type { CipherFlags } from "../secrets/read-secrets.js";
import { pathOfOutput } from "../operands/outputs.js";
import type { OutputFlags } from "../operands/outputs.js";

const COMMIT_EVERY_MS = 250;
/**
 * After Ctrl-C we keep reading for this long, because the program that pipes into us may print some
 * last lines as it exits.
 */
const LINGER_MS = 300;

/** Runs `encrypt --append`, which adds one input to a Sealed file and commits as it goes. */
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

  const open = () => AesStream.open(output, { ...options, flags: "a", mode: PRIVATE_MODE });
  const file = await open();
  const log = new RotatingLog(file, open, (cause) => {
    const problem = adviceOf(cause).problem ?? `${output} was changed.`;
    complain(`${problem} Going on in a new file at that path, with what was not yet committed.`);
  });
  await undoOnFailure(
    async () => {
      const found = await file.getChunkSize();
      if (chunkSize && chunkSize !== found) {
        throw new UsageError(`${output} has a chunk size of ${found}. Leave out --chunk-size.`);
      }
      await copy(isStandardInput(input) ? process.stdin : createReadStream(input), log);
    },
    () => log.abort(),
  );
  return Exit.ok;
}

/** Copies the input to the log. What has arrived is committed even after an error or a signal. */
async function copy(source: NodeJS.ReadableStream, log: RotatingLog): Promise<void> {
  const timer = new CommitTimer(COMMIT_EVERY_MS, () =>
    log.commit().catch((error: unknown) => void target.destroy(error as Error)),
  );
  const target: Writable = new Writable({
    write: (data: Buffer, _encoding, callback) =>
      report(
        log.write(data).then(() => timer.noteWrite()),
        callback,
      ),
  });
  let failure: Error | undefined;
  const stop = (error?: Error) => {
    failure = error;
    source.unpipe(target);
    target.end();
  };
  interruption().addEventListener("abort", () => setTimeout(stop, LINGER_MS));
  await finished(source.on("error", stop).pipe(target)).finally(() => timer.stop());
  await log.close();
  if (failure) throw failure;
}
