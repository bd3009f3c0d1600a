import { checkBoolean, checkBytes } from "../common/arguments.js";
import { assertSameFile, assertUsable, openEngine } from "../engine/open.js";
import type { Codec, EncryptionFormat } from "../formats/format.js";
import type { Settings } from "../formats/settings.js";
import { formatNamed, settingsFor } from "../formats/table.js";
import { accessOf } from "../store/flags.js";
import { CipherStore } from "./cipher-store.js";
import { isEncrypting } from "./modes.js";
import { checkStream } from "./random-access-stream.js";
import { storeOver } from "./source.js";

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
      chunkSize: given.chunkSize === 0 ? undefined : (given.chunkSize ?? undefined),
    },
    isEncrypting(given.mode),
  );
}

export function positionalBase(baseStream: unknown, mode: unknown) {
  const base = storeOver(checkStream("baseStream", baseStream));
  const write = isEncrypting(mode);
  assertUsable(base, write);
  // What the base holds is kept.
  return { base, access: { ...accessOf("r"), read: !write, write, create: write } };
}

export function positionalStore(baseStream: unknown, given: Positional): CipherStore {
  const settings = positionalSettings(given);
  const { base, access } = positionalBase(baseStream, given.mode);
  const engine = async () => {
    const codec = access.write ? await settings.format.create(settings) : undefined;
    const adopt = codec?.rewriting === "reuses-keystream" ? "header too" : undefined;
    return openEngine(base, { settings, access, codec, adopt });
  };
  const beforeEdit = (codec: Codec) => assertSameFile(base, codec, settings.nonce !== undefined);
  return new CipherStore({ base, access, settings, engine, beforeEdit });
}
