import { createHash, randomBytes, scrypt } from "node:crypto";
import { Lru } from "../common/lru.js";
import { KEY_SIZE } from "../common/primitives.js";
import { scryptParameters } from "./password.js";
import { PARAMETER_SIZE } from "./slot-layout.js";

const REMEMBERED_SECRETS = 1024;
const DEFAULT_POOL_SIZE = 4;
/**
 * At most this many runs of scrypt go on at once, because each takes 128 MiB at the default cost.
 */
const MAX_AT_ONCE = 4;

/** Runs scrypt on Node's thread pool, and remembers the result for each password, salt and cost. */
export class StretchCache {
  readonly #stretched = new Lru<string, Promise<Buffer>>(REMEMBERED_SECRETS);
  #salt: Buffer | undefined;

  /**
   * All new slots that are made with this cache get this salt, so that scrypt runs only once for
   * them.
   */
  get salt(): Buffer {
    return (this.#salt ??= randomBytes(PARAMETER_SIZE));
  }

  /** Returns the result of scrypt. The signal cancels a run only if it has not yet started. */
  async stretch(
    password: Buffer,
    salt: Buffer,
    cost: number,
    signal?: AbortSignal,
  ): Promise<Buffer> {
    const id = createHash("sha256")
      .update(salt)
      .update(Buffer.of(cost))
      .update(password)
      .digest("hex");
    const known = this.#stretched.get(id);
    if (known) return known;
    await takeTurn();
    // Another caller may have started the same run while this one waited for its turn.
    const started = this.#stretched.get(id);
    if (started ?? signal?.aborted) endTurn();
    if (started) return started;
    signal?.throwIfAborted();
    const secret = runScrypt(password, salt, cost).finally(endTurn);
    this.#stretched.set(id, secret);
    secret.catch(() => this.#stretched.delete(id));
    return secret;
  }
}

let running = 0;
const waiting = new Set<() => void>();

/**
 * Waits until another scrypt run may start. Runs take at most half of libuv's thread pool (but at
 * least one thread), because file I/O needs the same pool.
 */
async function takeTurn(): Promise<void> {
  const threads = Number(process.env.UV_THREADPOOL_SIZE) || DEFAULT_POOL_SIZE;
  if (running === 0 || running + 1 <= Math.min(threads / 2, MAX_AT_ONCE)) running++;
  else await new Promise<void>((resolve) => waiting.add(resolve));
}

function endTurn(): void {
  const [next] = waiting;
  if (next && waiting.delete(next)) next();
  else running--;
}

function runScrypt(password: Buffer, salt: Buffer, cost: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    scrypt(password, salt, KEY_SIZE, scryptParameters(cost), (error, secret) => {
      if (error) reject(error);
      else resolve(secret);
    });
  });
}
