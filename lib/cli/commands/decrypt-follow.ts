import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { Option } from "commander";
import { hasCode, ignoring, sourceChanged, tryOrUndefined } from "../../common/errors.js";
import type { ByteRange } from "../../jobs/transfer.js";
import { localDisk } from "../../store/disk.js";
import { sameFile, sameStamp } from "../../store/stamp.js";
import type { Identity } from "../../store/stamp.js";
import { realPathOf } from "../../store/file-names.js";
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

/**
 * An open file, with the path that the user gave and that path with its symbolic links resolved.
 */
interface Opened {
  file: AesStream;
  path: string;
  realPath: string;
  identity: Identity;
}

export const followOptions: Option[] = [
  new Option("--follow", "print the file, and then what is appended, as tail -f"),
  new Option("--follow-name", "also go on when the log is rotated, as tail -F"),
].map((option) => option.conflicts(["salvage", ...WHOLE_FILE_FLAGS]));

const POLL_INTERVAL_MS = 100;
/**
 * A file that looks truncated or has an invalid header may still be being written. Opening it fails
 * for good only if the file then stays unchanged for this long.
 */
const PATIENCE_MS = 1000;

/**
 * Runs `decrypt --follow` or `--follow-name`, which print a file and then what is appended to it.
 */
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
  // EPIPE means that the reader of our output closed the pipe, as `head` does. That is no failure.
  await pipeline(pieces, process.stdout).catch(ignoring("EPIPE"));
  return Exit.ok;
}

async function* followFile(path: string, options: OpenOptions, range?: ByteRange) {
  yield* commitsOf(await AesStream.open(path, options), range);
}

/**
 * Follows the file at `path`, and after each log rotation the new file at that path, as `tail -F`
 * does. The range applies only to the first file.
 */
async function* followName(path: string, options: OpenOptions, range?: ByteRange) {
  for (; ; range = undefined) {
    try {
      yield* followUntilRelinked(await openWhenReady(path, options), options, range);
    } catch (error) {
      if (!hasCode(error, "ERR_SOURCE_CHANGED")) throw error;
      complain(`${path} was rotated or changed. Following the file of that name from its start.`);
    }
  }
}

/**
 * Yields a file's content and then what is appended to it. If a symbolic link in the given path is
 * pointed at another file, it yields the rest of the old file and throws ERR_SOURCE_CHANGED. It
 * polls for that, because the read stream only watches the resolved path.
 */
async function* followUntilRelinked(opened: Opened, options: OpenOptions, range?: ByteRange) {
  const { file, path, realPath } = opened;
  const relinked = new AbortController();
  const timer = setInterval(() => {
    const leadsElsewhere = (tryOrUndefined(() => realPathOf(path)) ?? realPath) !== realPath;
    if (leadsElsewhere && isAtRealPath(opened)) relinked.abort();
  }, POLL_INTERVAL_MS);
  let { start } = await boundsOf(file, range);
  try {
    for await (const piece of commitsOf(file, { start }, relinked.signal)) {
      start += piece.length;
      yield piece;
    }
  } catch (error) {
    if (!relinked.signal.aborted) throw error;
    // The link has changed. Data may have been appended to the old file since our last read.
    const rest = await AesStream.open(realPath, options);
    yield* rest.asReadStream({ start }) as AsyncIterable<Buffer>;
    throw sourceChanged("The file");
  } finally {
    clearInterval(timer);
  }
}

function isAtRealPath({ realPath, identity }: Opened): boolean {
  return sameFile(
    identity,
    tryOrUndefined(() => localDisk.stamp(realPath)),
  );
}

async function boundsOf(file: AesStream, range: ByteRange = { start: 0 }) {
  return "last" in range ? { start: Math.max(0, (await file.getLength()) - range.last) } : range;
}

async function* commitsOf(file: AesStream, range?: ByteRange, signal?: AbortSignal) {
  try {
    const bounds = await boundsOf(file, range);
    yield* file.asReadStream({ ...bounds, signal, follow: true }) as AsyncIterable<Buffer>;
  } finally {
    await file.abort();
  }
}

/**
 * Waits until `path` holds a file that can be opened, and opens it. After a log rotation the file
 * is missing or empty until the writer starts the next one.
 */
async function openWhenReady(path: string, options: OpenOptions): Promise<Opened> {
  for (let tries = 0; ; tries++) {
    if (tries > 0) await sleep(POLL_INTERVAL_MS);
    const realPath = tryOrUndefined(() => realPathOf(path)) ?? path;
    const found = localDisk.stamp(realPath);
    if (!found?.size) continue;
    try {
      return { file: await AesStream.open(realPath, options), path, realPath, identity: found };
    } catch (error) {
      if (hasCode(error, "ENOENT", "ERR_SOURCE_CHANGED")) continue;
      if (!hasCode(error, "ERR_TRUNCATED", "ERR_FORMAT")) throw error;
      await sleep(PATIENCE_MS);
      if (sameStamp(found, localDisk.stamp(path))) throw error;
    }
  }
}
