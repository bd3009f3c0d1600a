import { isAllZero } from "../common/bytes.js";
import { FormatError, IntegrityError, unsupported } from "../common/errors.js";
import type { Codec } from "../formats/format.js";
import type { Settings } from "../formats/settings.js";
import { openCodec } from "../formats/table.js";
import type { RandomAccessStream } from "../streams/random-access-stream.js";
import { readFully } from "../streams/reading.js";
import { ChunkReader } from "./chunk-reader.js";
import { ChunkWriter } from "./chunk-writer.js";
import { ForwardReader } from "./forward-reader.js";

// The ways in which an engine starts on a base.

export async function readCodec(base: RandomAccessStream, settings: Settings): Promise<Codec> {
  return openCodec(settings, await readFully(base, 0, settings.format.headerSize));
}

/** Checks what the format lets be checked at once: the secret, the header and the length. */
export async function openChunks(base: RandomAccessStream, codec: Codec): Promise<ChunkReader> {
  const reader = new ChunkReader(base, codec, await base.getLength());
  const { layout } = codec;
  const hasWholeFirstChunk =
    reader.storedSize >= layout.storedOffsetOf(1) ||
    (reader.storedSize > layout.headerSize && layout.isPossible(reader.storedSize));
  if (codec.firstChunkProvesHeader && hasWholeFirstChunk) await reader.check(0);
  await reader.proveLength();
  return reader;
}

export async function startReading(base: RandomAccessStream, codec: Codec) {
  return base.canSeek() ? openChunks(base, codec) : new ForwardReader(base, codec);
}

/** Starts a file on a base that holds nothing, or only what precedes the chunks. */
export function startNew(base: RandomAccessStream, codec: Codec, headerIsDue = true): ChunkWriter {
  const stored = new ChunkReader(base, codec, codec.layout.headerSize);
  return new ChunkWriter(stored, { isNew: true, headerIsDue });
}

/** @param mayBeUnfinished Others may be filling parts of the file. */
export async function startEditing(
  base: RandomAccessStream,
  codec: Codec,
  mayBeUnfinished = false,
): Promise<ChunkWriter> {
  if (codec.rewriting === "impossible") {
    throw unsupported(
      codec.tagged
        ? "A file with tags cannot be edited without its hashKey."
        : "This format is written from start to end only. Convert the file to Sealed to edit it.",
    );
  }
  if (codec.rewriting === "safe" || !mayBeUnfinished) {
    return new ChunkWriter(await openChunks(base, codec), { isNew: false, headerIsDue: false });
  }
  // Its size can then be anything, and chunk 0 a hole.
  const stored = new ChunkReader(base, codec, await base.getLength());
  if (codec.firstChunkProvesHeader && stored.length > 0) {
    await stored.check(0).catch(async (error: unknown) => {
      if (!(error instanceof IntegrityError) || !isAllZero(await stored.fetch(0, 0))) throw error;
      stored.headerIsUnproven = true;
    });
  }
  return new ChunkWriter(stored, { isNew: false, headerIsDue: false });
}

/**
 * Starts writing with a codec that the caller chose, as Salmon's constructors do. The base may
 * already hold parts of the same file, and need not be readable.
 */
export async function startJoining(
  base: RandomAccessStream,
  codec: Codec,
  writesHeader: boolean,
): Promise<ChunkWriter> {
  const size = base.canSeek() ? await base.getLength() : 0;
  if (size <= codec.layout.headerSize) return startNew(base, codec, writesHeader);
  const stored = new ChunkReader(base, codec, size);
  return new ChunkWriter(stored, { isNew: false, headerIsDue: writesHeader });
}

/** Writing our header over another file's would lose that file's nonce, and so all of it. */
export async function assertSameFile(
  base: RandomAccessStream,
  codec: Codec,
  nonceWasGiven: boolean,
): Promise<void> {
  const found = base.canRead() ? await readFully(base, 0, codec.header.length) : undefined;
  if (!(found ? found.equals(codec.header) || isAllZero(found) : nonceWasGiven)) {
    throw new FormatError(
      "ERR_FORMAT",
      "The base holds a file with another nonce or chunk size. Empty it first, or pass its own.",
    );
  }
}
