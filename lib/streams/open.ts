import { checkObject } from "../common/arguments.js";
import { hasCode, undoOnFailure, unsupported } from "../common/errors.js";
import type { Codec } from "../formats/format.js";
import type { CipherOptions, Settings } from "../formats/settings.js";
import { settingsFor } from "../formats/table.js";
import { isPath } from "../store/disk.js";
import { accessOf } from "../store/flags.js";
import type { Access, OpenFlags } from "../store/flags.js";
import { openBase } from "./open-base.js";
import type { RandomAccessStream } from "./random-access-stream.js";
import { readCodec, startEditing, startNew, startReading } from "../engine/attach.js";
import type { Attachment } from "./cipher-stream.js";
import type { Engine } from "../engine/engine.js";

export interface OpenOptions extends CipherOptions {
  /** As in `node:fs`. Default: `"r"`. */
  flags?: OpenFlags;
  /** Salmon and Generic: allow writes that may use the keystream twice. */
  allowRangeWrite?: boolean;
}

/** A commit beside us can spoil an open. The next try has the password already stretched. */
const OPEN_ATTEMPTS = 3;

/** Opens the source and starts an engine on it, or leaves nothing open. */
export async function attachTo(source: unknown, options: OpenOptions): Promise<Attachment> {
  checkObject("options", options);
  const access = accessOf(options.flags ?? "r");
  const settings = settingsFor(options, access.create);
  // Made first: whatever can still fail must do so before the old file is discarded.
  const fresh = access.truncate ? await settings.format.create(settings) : undefined;
  for (let attempt = 1; ; attempt++) {
    try {
      const { stream: base, discard } = await openBase(source, access, settings.format.journaled);
      const engine = await undoOnFailure(
        () => startEngine(base, settings, access, { fresh, inParts: options.allowRangeWrite }),
        discard,
      );
      return { base, settings, access, start: async () => engine };
    } catch (error) {
      const mayRetry = isPath(source) && !access.exclusive && attempt < OPEN_ATTEMPTS;
      if (!mayRetry || !hasCode(error, "ERR_SOURCE_CHANGED")) throw error;
    }
  }
}

export function assertUsable(base: RandomAccessStream, writing: boolean): void {
  if (!(writing ? base.canWrite() : base.canRead())) {
    throw unsupported(`The base is not open for ${writing ? "writing" : "reading"}.`);
  }
}

async function startEngine(
  base: RandomAccessStream,
  settings: Settings,
  access: Access,
  { fresh, inParts }: { fresh: Codec | undefined; inParts: boolean | undefined },
): Promise<Engine> {
  assertUsable(base, access.write);
  if (!access.write) return startReading(base, await readCodec(base, settings));
  const isEmpty = !base.canSeek() || (await base.getLength()) === 0;
  if (!access.truncate && !(access.create && isEmpty)) {
    return startEditing(base, await readCodec(base, settings), inParts);
  }
  if (!isEmpty) {
    if (access.exclusive)
      throw Object.assign(new Error("The base is not empty."), { code: "EEXIST" });
    await base.setLength(0);
  }
  const writer = startNew(base, fresh ?? (await settings.format.create(settings)));
  // Now, so that a base that cannot be written fails the open and not some later call.
  await writer.writeHeader();
  await writer.outbox.drain();
  return writer;
}
