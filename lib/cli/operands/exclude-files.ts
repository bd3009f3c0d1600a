import { MiB } from "../../common/bytes.js";
import { decodeText } from "../../common/text/decoding.js";
import { localDisk } from "../../store/disk.js";
import { decodeName } from "../../store/file-names.js";
import { systemReason, UsageError } from "../failure.js";

const MAX_SIZE = MiB;

export interface ExcludeFlags {
  exclude?: string[];
  excludeFrom?: string[];
}

/**
 * Returns the text of each --exclude-from file, followed by the --exclude patterns. A later pattern
 * overrides an earlier one, so this order lets the flags override the files.
 */
export async function readPatterns({ exclude = [], excludeFrom = [] }: ExcludeFlags) {
  const texts: string[] = [];
  for (const path of excludeFrom) texts.push(await readPatternFile(path));
  return [...texts, ...exclude];
}

async function readPatternFile(path: string): Promise<string> {
  let bytes: Buffer;
  try {
    const file = await localDisk.open(path, "r");
    bytes = await file.read(null, Buffer.alloc(MAX_SIZE + 1)).finally(() => file.close());
  } catch (error) {
    const reason = systemReason(error);
    throw reason ? new UsageError(`--exclude-from: ${reason}: ${path}`) : error;
  }
  if (bytes.length > MAX_SIZE) throw new UsageError(`--exclude-from: ${path} is over 1 MiB.`);
  // File names may hold bytes that are not UTF-8, so such bytes are kept in patterns too.
  const text = decodeText(bytes) ?? decodeName(bytes);
  if (!text.includes("\0")) return text;
  throw new UsageError(`--exclude-from: ${path} is not text. Give it one pattern on each line.`);
}
