import { checkBoolean } from "../../common/checks/arguments.js";
import { copyOf } from "../../common/bytes.js";
import { IntegrityError, unsupported } from "../../common/errors.js";
import { BLOCK_SIZE } from "../../common/primitives.js";
import type { WebBuffer } from "../../common/web-types/returned-bytes.js";
import type { Codec } from "../../formats/format.js";
import type { Layout } from "../../formats/layout.js";
import type { CipherStore } from "../cipher-store.js";
import type { EarlyLayout } from "./early-layout.js";
import { EncryptionMode } from "./enums.js";
import { mayBeDropped, promisedSize } from "./promised-size.js";
import type { StreamState } from "../stream-state.js";

/**
 * Shows the state of a stream's cipher at the stream's cursor. It cannot encrypt anything itself.
 */
export interface SalmonTransformer {
  getKey(): WebBuffer;
  getNonce(): WebBuffer;
  getCounter(): WebBuffer;
  getBlock(): number;
}

/**
 * Implements the methods that `AesStream` and `SalmonStream` both take from Salmon's API.
 * @param known If the caller has the codec already, no header needs to be read.
 */
export function salmonMethods(
  store: CipherStore,
  state: StreamState,
  early: EarlyLayout,
  known?: Codec,
) {
  const { format, secret, hashKey } = store.settings;
  const lacks = (what: string) => unsupported(`The ${format.title} format has no ${what}.`);
  let failsSilently = false;
  state.hasWritableBase = store.base.writable;
  // `copyTo` flushes its target only in these two formats. In the others, that flush could commit
  // an edit that is only half done, or would be unable to store the last chunk.
  state.flushesAfterCopy = store.writable && ["salmon", "generic"].includes(format.name);

  async function codec(): Promise<Codec> {
    if (!store.engine) state.assertOpen();
    return (await store.ready()).codec;
  }

  /** Resolves to the file's chunk size, or to `withoutChunks` if the file has no chunks. */
  function chunkSize(withoutChunks: number): Promise<number> {
    const of = (layout: Layout) => (layout.bytewise ? withoutChunks : layout.chunkSize);
    const now = early.now();
    return promisedSize(
      now && of(now),
      codec().then(({ layout }) => of(layout)),
    );
  }

  function codecNow(): Codec {
    const now = known ?? store.engine?.codec;
    if (now) return now;
    throw unsupported("The header has not been read or written yet. Await getNonce() first.");
  }

  function counterOf({ counterAt }: Codec): Buffer {
    if (!counterAt) throw lacks("single keystream");
    return counterAt(state.position);
  }

  function nonceOf({ nonce }: Codec): Buffer {
    if (!nonce) throw lacks("nonce");
    return copyOf(nonce);
  }

  function key(): Buffer {
    if (secret.key) return copyOf(secret.key);
    throw unsupported("The stream was not opened with one plain key, so it has no key to give.");
  }

  const counter = async () => counterOf((await store.ready()).codec);
  const block = () => Math.floor(state.position / BLOCK_SIZE);

  return {
    store,
    key,
    alignSize: () => chunkSize(BLOCK_SIZE),
    chunkSize: () => chunkSize(0),
    hasTags: () => mayBeDropped(codec().then(({ tagged }) => tagged)),
    mode: () => (store.writable ? EncryptionMode.Encrypt : EncryptionMode.Decrypt),
    checksTags: () => format.authenticates(store.settings),
    counter: () => state.inOrder(counter),
    block: () => state.inOrder(() => counter().then(block)),
    nonce: () => codec().then(nonceOf),

    transformer: (): SalmonTransformer => ({
      getKey: key,
      getNonce: () => nonceOf(codecNow()),
      getCounter: () => counterOf(codecNow()),
      getBlock: block,
    }),

    hashKey(): Buffer | null {
      if (!format.options.includes("hashKey")) throw lacks("hash key");
      return hashKey ? copyOf(hashKey) : null;
    },

    setAllowRangeWrite(value: boolean): void {
      store.allowRangeWrite = checkBoolean("value", value);
    },

    setFailSilently(value: boolean): void {
      failsSilently = checkBoolean("value", value);
    },

    silence(read: Promise<number>): Promise<number> {
      return read.catch((error: unknown) => {
        if (failsSilently && error instanceof IntegrityError) return -1;
        throw error;
      });
    },
  };
}

export type SalmonMethods = ReturnType<typeof salmonMethods>;
