import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { Option } from "commander";
import { hasCode, ignoring } from "../../common/errors.js";
import type { ByteRange } from "../../jobs/transfer.js";
import { localDisk, sameStamp } from "../../store/disk.js";
import { AesStream } from "../../streams/aes-stream.js";
import type { OpenOptions } from "../../streams/open-options.js";
import { Exit, UsageError } from "../failure.js";
import { assertNotPrintedTo, examineInput, isStandardInput, isUrl } from "../operands/inputs.js";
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
/** A file that does not open may be one that is being made. It gets this long to change. */
const PATIENCE_MS = 1000;

/** `decrypt --follow` and `--follow-name`: print a file, and then each commit that is appended. */
export async function follow(inputs: string[], flags: Flags): Promise<number> {
  const [input = ""] = inputs;
  const flag = flags.followName ? "--follow-name" : "--follow";
  const isAwaited = flags.followName && input !== "" && !isUrl(input) && !localDisk.has(input);
  const status = isAwaited ? undefined : examineInput(input);
  if (inputs.length > 1 || isStandardInput(input) || !(isAwaited || status?.isFile())) {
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
  if (isAwaited) complain(`${input} does not exist yet. Waiting for it.`);
  const piecesOf = flags.followName ? followName : followFile;
  const pieces = piecesOf(input, { ...options, allowAppends: true }, flags.range);
  // Whoever closes our standard output has had all that they wanted.
  await pipeline(pieces, process.stdout).catch(ignoring("EPIPE"));
  return Exit.ok;
}

async function* followFile(path: string, options: OpenOptions, range?: ByteRange) {
  yield* commitsOf(await AesStream.open(path, options), range);
}

/** Follows each file that has the name `path`, in turn. The range applies to the first one. */
async function* followName(path: string, options: OpenOptions, range?: ByteRange) {
  for (; ; range = undefined) {
    try {
      yield* commitsOf(await openWhenReady(path, options), range);
    } catch (error) {
      if (!hasCode(error, "ERR_SOURCE_CHANGED")) throw error;
      complain(`${path} was rotated or changed. Following the file of that name from its start.`);
    }
  }
}

async function* commitsOf(file: AesStream, range: ByteRange = { start: 0 }) {
  try {
    const length = await file.getLength();
    const bounds = "last" in range ? { start: Math.max(0, length - range.last) } : range;
    yield* file.asReadStream({ ...bounds, follow: true }) as AsyncIterable<Buffer>;
  } finally {
    await file.abort();
  }
}

/** Rotation leaves no file at the name, or an empty one, until the writer starts the next. */
async function openWhenReady(path: string, options: OpenOptions): Promise<AesStream> {
  for (let tries = 0; ; tries++) {
    if (tries > 0) await sleep(POLL_INTERVAL_MS);
    const found = localDisk.stamp(path);
    if (!found?.size) continue;
    try {
      return await AesStream.open(path, options);
    } catch (error) {
      if (hasCode(error, "ENOENT", "ERR_SOURCE_CHANGED")) continue;
      if (!hasCode(error, "ERR_TRUNCATED", "ERR_FORMAT")) throw error;
      await sleep(PATIENCE_MS);
      if (sameStamp(found, localDisk.stamp(path))) throw error;
    }
  }
}
