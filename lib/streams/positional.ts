import { checkBoolean, checkBytes } from "../common/arguments.js";
import type { EncryptionFormat } from "../formats/format.js";
import type { Settings } from "../formats/settings.js";
import { formatNamed, settingsFor } from "../formats/table.js";
import { checkStream } from "./random-access-stream.js";
import {
  assertSameFile,
  readCodec,
  startEditing,
  startJoining,
  startNew,
  startReading,
} from "../engine/attach.js";
import type { Attachment } from "./cipher-stream.js";
import { isEncrypting } from "./modes.js";
import { assertUsable } from "./open.js";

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
  const base = checkStream("baseStream", baseStream);
  const write = isEncrypting(mode);
  assertUsable(base, write);
  return { base, access: { read: !write, write, append: false } };
}

export function positionalAttachment(baseStream: unknown, given: Positional): Attachment {
  const settings = positionalSettings(given);
  const { base, access } = positionalBase(baseStream, given.mode);
  if (!access.write) {
    const start = async () => startReading(base, await readCodec(base, settings));
    return { base, access, settings, start };
  }
  const start = async () => {
    const codec = await settings.format.create(settings);
    if (codec.rewriting === "reuses-keystream") return startJoining(base, codec, true);
    if (!base.canSeek() || (await base.getLength()) === 0) return startNew(base, codec);
    return startEditing(base, await readCodec(base, settings));
  };
  const beforeEdit: Attachment["beforeEdit"] = (codec) =>
    assertSameFile(base, codec, settings.nonce !== undefined);
  return { base, access, settings, start, beforeEdit };
}
