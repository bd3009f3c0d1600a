import { checkBoolean, checkBytes } from "../../common/arguments.js";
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

/** The arguments of Salmon's constructors. */
export interface Positional {
  key: unknown;
  nonce: Uint8Array | null | undefined;
  mode: unknown;
  format: EncryptionFormat;
  integrity: unknown;
  hashKey: Uint8Array | null;
  chunkSize: number | null;
}

/** Positions must be filled whether or not the format uses them, so those it does not are dropped. */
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
 * The store behind one of Salmon's constructors, which do no I/O.
 * @param known The codec, where the header is the caller's business.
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
  // What the base holds is kept.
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
 * Leaves the base as Salmon does: with its cursor at the stored place of the stream's own, and, if
 * it is a MemoryStream, usable after a close.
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
    // Salmon has no format with an end mark.
    if (layout?.endMark !== "none") return;
    // The engine takes an empty base for a new file, so it must see the base before that grows.
    if (mayGrow) await store.ready();
    // Only a writer of one part of a file has a place beyond the data.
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
  // What was just written may not have reached the base yet, so such a base waits for the commit.
  if (!mayGrow) state.afterTransfer = moveBase;
  base.commit = () => moveBase().then(commit);
  base.close = () => close().then(() => baseState.reopen());
  baseState.reopen();
}
