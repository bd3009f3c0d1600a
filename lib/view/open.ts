import { badOption, FormatError, SecurityError } from "../common/errors.js";
import { wrongContext } from "../formats/sealed/errors.js";
import { parseHeader, sealedLayout, slotsOf } from "../formats/sealed/header.js";
import { concat, tagMatches } from "../formats/sealed/portable/bytes.js";
import type { Bytes } from "../formats/sealed/portable/bytes.js";
import { buildHeader, deriveKeys, hasValidTag } from "../formats/sealed/portable/file-keys.js";
import type { Primitives } from "../formats/sealed/portable/primitives.js";
import { KEY_SIZE } from "../keys/slot-layout.js";
import { rangeMethods } from "./ranges.js";
import { ViewReader } from "./reader.js";
import { PURPOSE, Sealer } from "./sealer.js";
import { viewSourceChanged } from "./source.js";
import type { ViewSource } from "./source.js";
import { damagedState, stateBody } from "./state.js";
import type { State } from "./state.js";

/** A view always writes this version of Sealed. */
const VERSION = 2;

/**
 * These are the operations that a view needs on the caller's key or password. Node and browsers
 * each have their own implementation.
 */
export interface ViewSecret {
  /** This is true for a public key, which can make a slot but cannot open it. */
  isPublicKey: boolean;
  /**
   * Returns whether one of the key slots belongs to the caller's recovery key. It also returns true
   * if the caller gave no recovery key.
   */
  coversRecoveryKey(slots: Bytes[]): Promise<boolean>;
  /** Returns the slots of a new file. */
  wrap(fileKey: Bytes): Promise<Uint8Array[]>;
  /** Returns the file key, or throws if no slot opens. It is not called for a public key. */
  unwrap(slots: Bytes[]): Promise<Bytes>;
  /** Returns whether the key slot is marked as made for this public key. */
  recognises(slot: Bytes): Promise<boolean>;
  /** Returns X25519 of a private key and its own public key, or no bytes for any other secret. */
  agreeWithSelf(): Promise<Uint8Array>;
}

/** Each entry point checks the caller's options, and turns them into these settings. */
export interface ViewSettings<Output> {
  primitives: Primitives;
  /** Returns new memory for bytes that go to the caller. The view fills all of it. */
  allocate: (length: number) => Output;
  secret: ViewSecret;
  context: Bytes;
  chunkSize: number | undefined;
  resume: State | undefined;
  signal: AbortSignal | undefined;
}

/** Makes a new view of the source, or resumes one. Node and browsers both run this function. */
export async function openView<Output extends Uint8Array>(
  source: ViewSource,
  settings: ViewSettings<Output>,
) {
  const { secret, resume, allocate, signal } = settings;
  signal?.throwIfAborted();
  const file = resume ? await resumeFile(source, resume, settings) : await newFile(settings);
  const { fileKey, header, keys } = file;
  signal?.throwIfAborted();

  const body = stateBody(source, header);
  const state = concat(body, await keys.stateTagOf(body), ...(secret.isPublicKey ? [fileKey] : []));
  const layout = sealedLayout(parseHeader(header).chunkSize);
  const sealer = new Sealer(keys, keys.ivMac, layout.chunkAt(source.size));
  const reader = new ViewReader({ source, layout, header, sealer, allocate, signal });
  const view = {
    ...rangeMethods(reader),
    get state() {
      const copy = allocate(state.length);
      copy.set(state);
      return copy;
    },
  };
  // A state may hold the file key, so it must not show when the view is logged or turned into JSON.
  return Object.freeze(Object.defineProperty(view, "state", { enumerable: false }));
}

async function newFile(settings: ViewSettings<unknown>) {
  const { chunkSize } = sealedLayout(settings.chunkSize);
  const fileKey = settings.primitives.randomBytes(KEY_SIZE);
  const keys = await deriveViewKeys(fileKey, settings);
  const slots = await settings.secret.wrap(fileKey);
  return { fileKey, keys, header: await buildHeader({ version: VERSION, chunkSize }, slots, keys) };
}

/** Verifies a state, and checks that the source and the options still agree with it. */
async function resumeFile(source: ViewSource, state: State, settings: ViewSettings<unknown>) {
  const { header } = state;
  const { version, chunkSize } = parseHeader(header);
  if (version !== VERSION) {
    throw new FormatError("ERR_VERSION", "The state does not hold the header of a Sealed 2 file.");
  }
  const fileKey = await fileKeyOf(state, settings.secret);
  const keys = await deriveViewKeys(fileKey, settings);
  if (!(await hasValidTag(header, keys))) throw wrongContext();
  if (!tagMatches(await keys.stateTagOf(state.body), state.tag)) throw damagedState();
  if (!tagMatches(stateBody(source, header), state.body)) throw viewSourceChanged();

  if (settings.chunkSize && settings.chunkSize !== chunkSize) {
    throw badOption(
      RangeError,
      "chunkSize",
      `must be ${chunkSize}, as in the view that is resumed`,
    );
  }
  if (!(await settings.secret.coversRecoveryKey(slotsOf(header)))) {
    throw badOption(
      RangeError,
      "recoveryKey",
      "cannot be added to a view, or changed, once that has begun",
    );
  }
  return { fileKey, keys, header };
}

async function fileKeyOf({ header, fileKey }: State, secret: ViewSecret): Promise<Bytes> {
  const slots = slotsOf(header);
  const refuse = (message: string) => new SecurityError("ERR_WRONG_KEY", message);
  if (!secret.isPublicKey) {
    // A state that contains a file key is refused here. Anyone can forge such a state with a file
    // key that they know, and could then decrypt everything that the view encrypts.
    if (fileKey) throw refuse("The state was made with a public key. Resume it with that key.");
    return secret.unwrap(slots);
  }
  if (!fileKey) throw refuse("A public key can only resume a view that was made with it.");
  for (const slot of slots) if (await secret.recognises(slot)) return fileKey;
  throw refuse("The state was made with another public key, or its key slot is damaged.");
}

async function deriveViewKeys(fileKey: Bytes, settings: ViewSettings<unknown>) {
  const { primitives, context, secret } = settings;
  const salt = await primitives.sha256(context);
  const ivKey = await primitives.hkdf(fileKey, salt, "seekcrypt/2 view", KEY_SIZE);
  const ivMac = await primitives.hmacWith(ivKey);
  // Anyone with the public key can forge a header, with a file key that they know, which the
  // private key will open. To keep a state with such a header from being resumed, the state's tag
  // also covers `agreeWithSelf()`, which only the holder of the private key can compute.
  const stateTagOf = async (body: Bytes) =>
    ivMac(Uint8Array.of(PURPOSE.state), body, await secret.agreeWithSelf());
  return { ...(await deriveKeys(primitives, fileKey, VERSION, context)), ivMac, stateTagOf };
}
