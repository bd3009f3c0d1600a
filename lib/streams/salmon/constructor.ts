import { checkBoolean, checkBytes } from "../../common/checks/arguments.js";
import { assertSameFile, assertUsable, openEngine } from "../../engine/open.js";
import type { Codec, EncryptionFormat } from "../../formats/format.js";
import type { Settings } from "../../formats/settings.js";
import { formatNamed, settingsFor } from "../../formats/table.js";
import { accessOf } from "../../store/flags.js";
import type { WritableStore } from "../../store/store.js";
import { CipherStore } from "../cipher-store.js";
import { CursorStore } from "./cursor-store.js";
import type { CursorStream } from "./cursor-store.js";
import type { EarlyLayout } from "./early-layout.js";
import { isEncrypting } from "./enums.js";
import { hasOwnCursor } from "./own-cursor.js";
import { checkStream } from "../random-access-stream.js";
import { storeOver } from "../source.js";
import { stateOf } from "../stream-state.js";
import type { StreamState } from "../stream-state.js";

/** These are the arguments of Salmon's constructors, before they have been checked. */
export interface Positional {
  key: unknown;
  nonce: Uint8Array | null | undefined;
  mode: unknown;
  format: EncryptionFormat;
  integrity: unknown;
  hashKey: Uint8Array | null;
  chunkSize: number | null;
}

/**
 * Checks the arguments of Salmon's constructors. A caller has to fill every position, so an
 * argument that the format has no use for is dropped, and not refused.
 */
export function positionalSettings(given: Positional): Settings {
  const { options } = formatNamed(given.format);
  const { nonce } = given;
  return settingsFor(
    {
      format: given.format,
      key: checkBytes("key", given.key),
      nonce: nonce && options.includes("nonce") ? checkBytes("nonce", nonce) : undefined,
      integrity: checkBoolean("integrity", given.integrity),
      hashKey: options.includes("hashKey") ? given.hashKey : undefined,
      chunkSize:
        given.chunkSize === 0 || given.format === "generic"
          ? undefined
          : (given.chunkSize ?? undefined),
    },
    isEncrypting(given.mode),
  );
}

/**
 * Returns the store for one of Salmon's constructors. It does no I/O until it is first used.
 * @param known The file's codec. It is given when the user's own code reads and writes the header,
 *   as with `SalmonStream`, and the store then touches only the chunks.
 */
export function positionalStore(
  baseStream: unknown,
  settings: Settings,
  mode: unknown,
  known?: Codec,
): CipherStore {
  const base = hasOwnCursor(baseStream)
    ? new CursorStore(baseStream as CursorStream)
    : storeOver(checkStream("baseStream", baseStream));
  const write = isEncrypting(mode);
  assertUsable(base, write);
  // As in Salmon, a writer does not truncate the base.
  const access = { ...accessOf("r"), read: !write, write, create: write };
  const request = { settings, access, allowRangeWrite: false, allowAppends: false };
  const engine = async () => {
    if (base instanceof CursorStore) await base.probe();
    if (known) return openEngine(base, request, { codec: known, adopt: "chunks only" });
    const codec = write ? await settings.format.create(settings) : undefined;
    const adopt = codec?.rewriting === "reuses-keystream" ? "header too" : undefined;
    return openEngine(base, request, { codec, adopt });
  };
  const beforeEdit = known
    ? undefined
    : (codec: Codec) => assertSameFile(base, codec, settings.nonce !== undefined);
  return new CipherStore({ base, request, engine, beforeEdit });
}

/**
 * Makes a stream treat its base as Salmon's streams do. The base's cursor follows the stream's
 * cursor, and a base that is a MemoryStream stays usable after the stream is closed.
 */
export function shareBase(
  baseStream: object,
  store: CipherStore,
  state: StreamState,
  early: EarlyLayout,
): void {
  const base = store.base as WritableStore;
  const baseState = stateOf(baseStream);
  // A base with a cursor of its own may grow when that cursor is moved beyond its end.
  const mayGrow = store.writable && base instanceof CursorStore;

  async function moveBase(): Promise<void> {
    if (!store.engine && base instanceof CursorStore) await base.probe();
    if (!base.seekable) return;
    const layout = early.now() ?? (await early.find());
    // Only Salmon's formats need the base's cursor moved. A format that marks the end of a file
    // with a special last chunk (`endMark`) is not one of them.
    if (layout?.endMark !== "none") return;
    // Moving the cursor may make the base grow. The engine is opened first, because it recognises a
    // new file by the base being empty.
    if (mayGrow) await store.ready();
    // The base's cursor goes no further than the end of the data. The exception is a range write,
    // where this stream fills one part of a file and may start beyond the present end.
    const end =
      store.writable && store.allowRangeWrite
        ? Infinity
        : (store.engine?.length ?? layout.plainSizeWithin(await base.size()));
    const position = layout.storedSizeOf(Math.min(state.position, end));
    if (base instanceof CursorStore) await base.moveTo(position);
    else baseState.movedTo = position;
  }

  const [commit, close] = [base.commit.bind(base), base.close.bind(base)];
  state.afterSeek = moveBase;
  // After a write, the new data may still be in our buffer, and moving the base's cursor past it
  // could make the base grow. Such a base has its cursor moved at the commit instead.
  if (!mayGrow) state.afterTransfer = moveBase;
  base.commit = () => moveBase().then(commit);
  base.close = () => close().then(() => baseState.reopen());
  baseState.reopen();
}
