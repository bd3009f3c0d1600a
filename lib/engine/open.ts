import { isAllZero, NO_BYTES } from "../common/bytes.js";
import { FormatError, IntegrityError, unsupported } from "../common/errors.js";
import type { Codec } from "../formats/format.js";
import type { Settings } from "../formats/settings.js";
import { openCodec } from "../formats/table.js";
import { isCrashSafe, isWritable } from "../store/store.js";
import type { Store, WritableStore } from "../store/store.js";
import { sealRun } from "./chunks.js";
import type { Engine, OpenRequest } from "./engine.js";
import { ForwardReader } from "./forward-reader.js";
import { Reader } from "./reader.js";
import { Writer } from "./writer.js";

/** What the caller already knows about the file. */
interface Known {
  /** The caller has made this codec for a new file, or has read the header itself. */
  codec?: Codec | undefined;
  /**
   * If this is set, the engine writes with `codec` and neither reads nor truncates the store, which
   * may be write-only or hold other parts of the same file. Salmon's constructors need that. The
   * value says whether the engine writes the header as well as the chunks.
   */
  adopt?: "header too" | "chunks only" | undefined;
}

/**
 * Returns the engine that suits the store and the request. If the store can seek, this checks the
 * secret and the file's length at once, as far as the format allows. A job that only reads may call
 * `openReader` instead.
 */
export async function openEngine(
  store: Store,
  request: OpenRequest,
  { codec, adopt }: Known = {},
): Promise<Engine> {
  const { settings, access } = request;
  assertUsable(store, access.write);
  if (!access.write || !isWritable(store)) {
    if (store.seekable) return openReader(store, settings, codec);
    const header = await store.read(0, codec?.layout.headerSize ?? settings.format.headerSize);
    return new ForwardReader(store, codec ?? (await openCodec(settings, header)));
  }
  const size = store.seekable ? await store.size() : 0;
  if (codec && adopt) {
    const { headerSize } = codec.layout;
    const stored = new Reader(store, codec, Math.max(size, headerSize));
    const state = { isNew: size <= headerSize, headerIsDue: adopt === "header too" };
    return new Writer(store, stored, state);
  }
  const isNew = access.truncate || (access.create && size === 0);
  return isNew ? create(store, size, request, codec) : edit(store, request, codec);
}

/**
 * Opens a store that can seek for reading, and verifies its header and its length.
 * @param known If the caller has already read the header, this is the codec for it.
 */
export async function openReader(store: Store, settings: Settings, known?: Codec): Promise<Reader> {
  const codec = known ?? (await readCodec(store, settings));
  const reader = new Reader(store, codec, await store.size());
  const { layout } = codec;
  const hasWholeFirstChunk =
    reader.storedSize >= layout.storedOffsetOf(1) ||
    (reader.storedSize > layout.headerSize && layout.isPossible(reader.storedSize));
  if (codec.firstChunkProvesHeader && hasWholeFirstChunk) await reader.check(0);
  await reader.proveLength();
  return reader;
}

export function assertUsable(store: Store, writing: boolean): void {
  if (!(writing ? store.writable : store.readable)) {
    throw unsupported(`The base is not open for ${writing ? "writing" : "reading"}.`);
  }
}

/**
 * Throws unless the store holds the codec's own header, or only zeros in its place. Writing over
 * another file's header would lose that file's nonce, and with it the whole file.
 * @param nonceWasGiven A store that cannot be read is accepted only if the caller chose the nonce.
 */
export async function assertSameFile(store: Store, codec: Codec, nonceWasGiven: boolean) {
  const found = store.readable ? await store.read(0, codec.header.length) : undefined;
  if (!(found ? found.equals(codec.header) || isAllZero(found) : nonceWasGiven)) {
    throw new FormatError(
      "ERR_FORMAT",
      "The base holds a file with another nonce or chunk size. Empty it first, or pass its own.",
    );
  }
}

/**
 * Reads the header, and returns the codec for it.
 * @param made A codec that the caller already has. If its header equals the stored one, it is
 *   returned, which saves deriving the file's keys again.
 */
async function readCodec(store: Store, settings: Settings, made?: Codec): Promise<Codec> {
  const header = await store.read(0, settings.format.headerSize);
  return made?.header.equals(header) ? made : openCodec(settings, header);
}

/** Returns the stored bytes of a valid file with no content. The format must have an end mark. */
export function emptyFileOf(codec: Codec): Buffer {
  const { parts } = sealRun(codec, { position: 0, plaintext: NO_BYTES, endsFile: true }, 0n);
  return Buffer.concat([codec.header, ...parts]);
}

/** Starts a new file in the store, and discards the `size` bytes that the store holds now. */
async function create(
  store: WritableStore,
  size: number,
  { settings, access }: OpenRequest,
  known?: Codec,
): Promise<Writer> {
  if (size > 0 && access.exclusive) {
    throw Object.assign(new Error("The base is not empty."), { code: "EEXIST" });
  }
  const codec = known ?? (await settings.format.create(settings));
  if (size > 0) await store.truncate(0);
  if (access.append && store.seekable && codec.layout.endMark === "required") {
    // A file that is opened for appending must be valid from the start. It is stored in one write,
    // so that a killed process leaves either all of it or nothing.
    await store.write(0, [emptyFileOf(codec)]);
    await store.commit();
    const stored = new Reader(store, codec, codec.layout.storedSizeOf(0));
    return new Writer(store, stored, { isNew: false, headerIsDue: false });
  }
  // The header is written now, so that a store that cannot be written makes the open fail.
  if (codec.header.length > 0) await store.write(0, [codec.header]);
  const stored = new Reader(store, codec, codec.layout.headerSize);
  return new Writer(store, stored, { isNew: true, headerIsDue: false });
}

/**
 * Opens an existing file for changes. The store is not touched until the file has been verified.
 */
async function edit(store: WritableStore, request: OpenRequest, known?: Codec): Promise<Writer> {
  const { settings, allowRangeWrite } = request;
  const codec = await readCodec(store, settings, known);
  if (codec.rewriting === "impossible") {
    throw unsupported(
      codec.tagged
        ? "A file with tags cannot be edited without its hashKey."
        : "This format is written from start to end only. Convert the file to Sealed to edit it.",
    );
  }
  const mayBeUnfinished = allowRangeWrite && codec.rewriting === "reuses-keystream";
  const stored = await (mayBeUnfinished
    ? openUnfinished(store, codec)
    : openReader(store, settings, codec));
  if (isCrashSafe(store)) await store.recover();
  return new Writer(store, stored, { isNew: false, headerIsDue: false });
}

/**
 * Opens a file that several writers are filling in parts. Its size need not be valid yet, and its
 * first chunk may still be all zeros. The header is then verified at the first read instead.
 */
async function openUnfinished(store: Store, codec: Codec): Promise<Reader> {
  const reader = new Reader(store, codec, await store.size());
  if (codec.firstChunkProvesHeader && reader.length > 0) {
    await reader.check(0).catch(async (error: unknown) => {
      const isHole =
        error instanceof IntegrityError && isAllZero((await reader.fetch(0, 0)).stored);
      if (!isHole) throw error;
      reader.headerIsUnproven = true;
    });
  }
  return reader;
}
