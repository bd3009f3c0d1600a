import { createHash, randomBytes } from "node:crypto";
import { checkWellFormed, describe, isUint8Array, wrongType } from "../common/checks/arguments.js";
import { copyOf, join } from "../common/bytes.js";
import { badOption, StreamError } from "../common/errors.js";
import { checkOptions } from "../common/checks/option-names.js";
import { KEY_SIZE, tagsMatch } from "../common/primitives.js";
import { quoted } from "../common/text/quoting.js";
import { OpaqueKey } from "./opaque-key.js";
import { fieldsOf, PARAMETER_SIZE } from "./slot-layout.js";
import { newSlot, unwrapFrom, wrapInto } from "./slot.js";
import type { KeyWrapper } from "./slot.js";

const LABEL = Buffer.from("seekcrypt/1 service");

export interface ServiceKeyOptions {
  /** This names the master key and its version. A file opens only with the `id` that made it. */
  id: string;
  /** This returns a MAC of 32 bytes or more under the master key. It must be deterministic. */
  mac: (message: Uint8Array) => Promise<Uint8Array>;
}

/**
 * Returns a key whose secret stays in a KMS or an HSM. That service is called once for each file.
 *
 * @example
 * ```js
 * import { createHmac, randomBytes } from "node:crypto";
 * import { decrypt, encrypt, serviceKey } from "seekcrypt";
 *
 * // A real program would call its key service here.
 * const master = randomBytes(32);
 * const mac = async (message) => createHmac("sha256", master).update(message).digest();
 *
 * const key = serviceKey({ id: "master-1", mac });
 * console.log(String(await decrypt(await encrypt("hello", { key }), { key }))); // => hello
 * ```
 */
export function serviceKey(options: ServiceKeyOptions): OpaqueKey {
  checkOptions("serviceKey", options);
  const { id, mac } = options;
  if (typeof id !== "string") throw wrongType("id", "a string", id);
  if (id === "") throw badOption(RangeError, "id", "must not be empty");
  if (typeof mac !== "function") throw wrongType("mac", "a function", mac);
  return new OpaqueKey(serviceWrapper(checkWellFormed("id", id), mac.bind(options)));
}

/**
 * Returns a KeyWrapper that protects a file's key with a secret from the key service. That secret
 * is the service's MAC of a fixed label and the random salt in the file's key slot.
 */
function serviceWrapper(id: string, mac: ServiceKeyOptions["mac"]): KeyWrapper {
  const mark = createHash("sha256").update(id).digest().subarray(0, PARAMETER_SIZE);
  const failure = (what: string, options?: ErrorOptions) =>
    new StreamError("ERR_KEY_SERVICE", `The key service ${quoted(id)} ${what}`, undefined, options);
  let isDeterministic = false;

  async function secretOf(slot: Buffer): Promise<Buffer> {
    const message = join([LABEL, fieldsOf(slot).salt]);
    let answer: unknown;
    try {
      answer = await mac(message);
    } catch (cause) {
      throw failure("failed. Its own error is the cause of this one.", { cause });
    }
    if (isUint8Array(answer) && answer.length >= KEY_SIZE) return copyOf(answer);
    throw failure(`must answer with 32 bytes or more, in a Uint8Array; got ${describe(answer)}.`);
  }

  return {
    kind: "service",
    // `identity` decides whether two keys count as the same secret. It is random and not taken from
    // `id`, because two keys with the same `id` may have different credentials.
    identity: randomBytes(KEY_SIZE),
    hint: "Check its id, and that the master key and its version are those that made the file.",

    async wrap(fileKey) {
      const slot = newSlot("service");
      fieldsOf(slot).parameter.set(mark);
      const secret = await secretOf(slot);
      if (!isDeterministic && !tagsMatch(secret, await secretOf(slot))) {
        throw failure(
          "gave two answers to one message, so no file would open again. " +
            "Use a MAC such as HMAC, not a signature or an encryption.",
        );
      }
      isDeterministic = true;
      return wrapInto(slot, secret, fileKey);
    },

    async unwrap(slot) {
      const isOurs = mark.equals(fieldsOf(slot).parameter);
      return isOurs ? unwrapFrom(slot, await secretOf(slot)) : undefined;
    },
  };
}
