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
  const engine = async () => {
    if (base instanceof CursorStore) await base.probe();
    if (known) return openEngine(base, { settings, access, codec: known, adopt: "chunks only" });
    const codec = write ? await settings.format.create(settings) : undefined;
    const adopt = codec?.rewriting === "reuses-keystream" ? "header too" : undefined;
    return openEngine(base, { settings, access, codec, adopt });
  };
  const beforeEdit = known
    ? undefined
    : (codec: Codec) => assertSameFile(base, codec, settings.nonce !== undefined);
  return new CipherStore({ base, access, settings, engine, beforeEdit });
}

/**
 * Leaves the base as Salmon does: with its cursor at the stored place of the stream's own, and, if
 * it is a MemoryStream, usable after a close.
 */
export function shareBase(baseStream: object, store: CipherStore, state: StreamState): void {
  const base = store.base as WritableStore;
  const baseState = stateOf(baseStream);
  const moveBase = async () => {
    const { engine } = store;
    // Salmon has no format with an end mark.
    if (engine?.codec.layout.endMark !== "none" || !base.seekable) return;
    const position = engine.codec.layout.storedSizeOf(Math.min(state.position, engine.length));
    if (base instanceof CursorStore) await base.moveTo(position);
    else baseState.movedTo = position;
  };
  const [commit, close] = [base.commit.bind(base), base.close.bind(base)];
  // A writer's position may lie beyond what has reached the base, and to seek there may grow it.
  if (!(store.writable && base instanceof CursorStore)) state.afterMove = moveBase;
  base.commit = () => moveBase().then(commit);
  base.close = () => close().then(() => baseState.reopen());
  baseState.reopen();
}
