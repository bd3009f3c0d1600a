import { Reader } from "../engine/reader.js";
import { copyOf } from "../common/bytes.js";
import { hasCode, isVerdict, SecurityError, withAdvice } from "../common/errors.js";
import type { Codec } from "../formats/format.js";
import type { Settings } from "../formats/settings.js";
import { openCodec } from "../formats/table.js";
import type { Store } from "../store/store.js";

/**
 * How many chunks, spread over the file, are tried. If all fail their tags, the key counts as
 * wrong.
 */
const SAMPLES = 16;

interface Survey {
  codec: Codec;
  storedSize: number;
  /** The plaintext length. If `truncated`, it is the most that the stored bytes could hold. */
  length: number;
  headerDamaged: boolean;
  truncated: boolean;
  /**
   * The value that the XOR of the digest terms of all chunks with plaintext must have. Any other
   * value means that the chunks come from different commits.
   */
  sourceSum: bigint;
}

/** Opens a file that may be damaged, and notes what is wrong. It throws if nothing can be read. */
export async function survey(source: Store, settings: Settings, known?: Codec): Promise<Survey> {
  const storedSize = await source.size();
  const header = await source.read(0, settings.format.headerSize);
  const readerFor = (codec: Codec) => new Reader(source, codec, storedSize);
  let reader: Reader | undefined;
  let headerDamaged = false;
  try {
    reader = readerFor(known ?? (await openCodec(settings, header)));
  } catch (error) {
    // The header did not open, so try the codecs that the file might have. If one decrypts a chunk,
    // the header is only damaged. If none does, the context or format is wrong.
    for (const codec of await guesses(header, settings, error)) {
      if (await opensSomeChunk((reader = readerFor(codec)))) break;
      reader = undefined;
    }
    if (!reader) throw hasCode(error, "ERR_WRONG_CONTEXT") ? wrongContext() : error;
    headerDamaged = true;
  }
  const { codec } = reader;
  if (codec.firstChunkProvesHeader && !(await opensFirstChunk(reader))) {
    // In this format only chunk 0's tag covers the header's nonce. Later chunks pass their tags
    // even if the nonce is damaged, and then decrypt to garbage.
    headerDamaged = codec.authenticated;
  }
  const truncated = !(await passes(reader.proveLength()));
  return {
    codec,
    storedSize,
    length: reader.length,
    headerDamaged,
    truncated,
    sourceSum: reader.unreadTerm,
  };
}

function wrongContext(): SecurityError {
  const error = new SecurityError(
    "ERR_WRONG_CONTEXT",
    "The secret is right, but the context is wrong or missing: no chunk opens under it.",
  );
  return withAdvice(error, { hopeless: true });
}

/** Returns the codecs that may fit a file whose header failed to open with the error `cause`. */
async function guesses(header: Buffer, settings: Settings, cause: unknown): Promise<Codec[]> {
  const { format } = settings;
  const mayBeDamage = isVerdict(cause) && header.length === format.headerSize;
  if (!mayBeDamage || !format.guess) return [];
  return format.guess(copyOf(header), settings).catch((error: unknown) => {
    if (isVerdict(error)) return [];
    throw error;
  });
}

/**
 * Resolves to false if chunk 0 is damaged. A wrong key fails there in the same way, so this throws
 * unless some other chunk opens.
 */
async function opensFirstChunk(reader: Reader): Promise<boolean> {
  if (reader.length === 0) return true;
  try {
    await reader.check(0);
    return true;
  } catch (error) {
    if (isVerdict(error) && (await opensSomeChunk(reader))) return false;
    throw error;
  }
}

async function opensSomeChunk(reader: Reader): Promise<boolean> {
  const last = reader.codec.layout.chunkAtStored(reader.storedSize - 1);
  const samples = Array.from({ length: SAMPLES }, (_, i) => Math.round((i * last) / (SAMPLES - 1)));
  for (const index of new Set(samples)) {
    if (await passes(reader.check(index))) return true;
  }
  return false;
}

async function passes(check: Promise<void>): Promise<boolean> {
  try {
    await check;
    return true;
  } catch (error) {
    if (isVerdict(error)) return false;
    throw error;
  }
}
