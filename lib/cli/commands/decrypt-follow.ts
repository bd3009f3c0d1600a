import { pipeline } from "node:stream/promises";
import { ignoring } from "../../common/errors.js";
import type { ByteRange } from "../../jobs/transfer.js";
import { AesStream } from "../../streams/aes-stream.js";
import { Exit, UsageError } from "../failure.js";
import { assertNotPrintedTo, examineInput, isStandardInput } from "../operands/inputs.js";
import { readSecrets } from "../secrets/read-secrets.js";
import type { CipherFlags } from "../secrets/read-secrets.js";
import type { OutputFlags } from "../operands/outputs.js";

type Flags = CipherFlags & OutputFlags & { range?: ByteRange };

/** `decrypt --follow`: prints a file, and then each commit that is appended to it. */
export async function follow(inputs: string[], flags: Flags): Promise<number> {
  const [input = ""] = inputs;
  const status = examineInput(input);
  if (inputs.length > 1 || !status?.isFile() || isStandardInput(input)) {
    throw new UsageError("--follow takes the path of one file.");
  }
  if (flags.output !== undefined && flags.output !== "-") {
    throw new UsageError("--follow writes to standard output. Redirect that, in place of -o.");
  }
  assertNotPrintedTo(input, status);
  const { options } = await readSecrets(flags);
  const file = await AesStream.open(input, { ...options, allowAppends: true });
  try {
    const { range = { start: 0 } } = flags;
    const length = await file.getLength();
    const bounds = "last" in range ? { start: Math.max(0, length - range.last) } : range;
    const pieces = file.asReadStream({ ...bounds, follow: true });
    // Whoever closes our standard output has had all that they wanted.
    await pipeline(pieces, process.stdout).catch(ignoring("EPIPE"));
  } finally {
    await file.abort();
  }
  return Exit.ok;
}
