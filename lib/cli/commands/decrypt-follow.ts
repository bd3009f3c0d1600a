import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { Option } from "commander";
import { hasCode, ignoring } from "../../common/errors.js";
import type { ByteRange } from "../../jobs/transfer.js";
import { localDisk } from "../../store/disk.js";
import { AesStream } from "../../streams/aes-stream.js";
import type { OpenOptions } from "../../streams/open.js";
import { Exit, UsageError } from "../failure.js";
import { assertNotPrintedTo, examineInput, isStandardInput } from "../operands/inputs.js";
import { WHOLE_FILE_FLAGS } from "../options.js";
import { readSecrets } from "../secrets/read-secrets.js";
import type { CipherFlags } from "../secrets/read-secrets.js";
import type { OutputFlags } from "../operands/outputs.js";
import { complain } from "../terminal.js";

export interface FollowFlags {
  follow?: boolean;
  followName?: boolean;
}

type Flags = CipherFlags & OutputFlags & FollowFlags & { range?: ByteRange };

export const followOptions: Option[] = [
  new Option("--follow", "print the file, and then what is appended, as tail -f"),
  new Option("--follow-name", "also go on when the log is rotated, as tail -F"),
].map((option) => option.conflicts(["salvage", ...WHOLE_FILE_FLAGS]));

const POLL_INTERVAL_MS = 100;

/** `decrypt --follow` and `--follow-name`: print a file, and then each commit that is appended. */
export async function follow(inputs: string[], flags: Flags): Promise<number> {
  const [input = ""] = inputs;
  const flag = flags.followName ? "--follow-name" : "--follow";
  const status = examineInput(input);
  if (inputs.length > 1 || !status?.isFile() || isStandardInput(input)) {
    throw new UsageError(`${flag} takes the path of one file.`);
  }
  if (flags.output !== undefined && flags.output !== "-") {
    throw new UsageError(`${flag} writes to standard output. Redirect that, in place of -o.`);
  }
  if (flags.followName && flags.range && "end" in flags.range && flags.range.end !== undefined) {
    throw new UsageError("--follow-name has no end. Give --range as A- or -N.");
  }
  assertNotPrintedTo(input, status);
  const { options } = await readSecrets(flags);
  const pieces = (flags.followName ? followName : followFile)(input, options, flags.range);
  // Whoever closes our standard output has had all that they wanted.
  await pipeline(pieces, process.stdout).catch(ignoring("EPIPE"));
  return Exit.ok;
}

async function* followFile(path: string, options: OpenOptions, range: ByteRange = { start: 0 }) {
  const file = await AesStream.open(path, { ...options, allowAppends: true });
  try {
    const length = await file.getLength();
    const bounds = "last" in range ? { start: Math.max(0, length - range.last) } : range;
    yield* file.asReadStream({ ...bounds, follow: true }) as AsyncIterable<Buffer>;
  } finally {
    await file.abort();
  }
}

/** Follows each file that has the name `path`, in turn. The range applies to the first one. */
async function* followName(path: string, options: OpenOptions, range?: ByteRange) {
  for (; ; range = undefined) {
    // Rotation leaves no file, or an empty one, until the writer starts the next.
    while (!localDisk.stamp(path)?.size) await sleep(POLL_INTERVAL_MS);
    try {
      yield* followFile(path, options, range);
    } catch (error) {
      if (!hasCode(error, "ERR_SOURCE_CHANGED", "ENOENT")) throw error;
      complain(`${path} was rotated or replaced. Following the new file from its start.`);
    }
  }
}
