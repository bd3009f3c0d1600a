import { checkBoolean } from "../common/arguments.js";
import { copyOf } from "../common/bytes.js";
import { IntegrityError, unsupported } from "../common/errors.js";
import { BLOCK_SIZE } from "../common/primitives.js";
import { alignSizeOf } from "../engine/write-policy.js";
import type { Codec } from "../formats/format.js";
import type { CipherStore } from "./cipher-store.js";
import { EncryptionMode } from "./modes.js";
import type { StreamState } from "./stream-state.js";

/** The logic of the methods that `AesStream` and `SalmonStream` both have from Salmon. */
export function salmonMethods(store: CipherStore, state: StreamState) {
  const { format, secret, hashKey } = store.settings;
  const lacks = (what: string) => unsupported(`The ${format.title} format has no ${what}.`);
  let failsSilently = false;
  state.hasWritableBase = store.base.writable;

  async function codec(): Promise<Codec> {
    if (!store.engine) state.assertOpen();
    return (await store.ready()).codec;
  }

  async function counter(): Promise<Buffer> {
    const { counterAt } = (await store.ready()).codec;
    if (!counterAt) throw lacks("single keystream");
    return counterAt(state.position);
  }

  return {
    store,
    codec,
    alignSize: async () => alignSizeOf(await codec()),
    mode: () => (store.writable ? EncryptionMode.Encrypt : EncryptionMode.Decrypt),
    checksTags: () => format.authenticates(store.settings),
    counter: () => state.inOrder(counter),
    block: () => state.inOrder(() => counter().then(() => Math.floor(state.position / BLOCK_SIZE))),

    key(): Buffer {
      if (secret.key) return copyOf(secret.key);
      throw unsupported("The stream was opened with a password, so it has no key to give.");
    },

    hashKey(): Buffer | null {
      if (!format.options.includes("hashKey")) throw lacks("hash key");
      return hashKey ? copyOf(hashKey) : null;
    },

    async nonce(): Promise<Buffer> {
      const { nonce } = await codec();
      if (!nonce) throw lacks("nonce");
      return copyOf(nonce);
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
