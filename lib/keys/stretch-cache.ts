import { createHash, randomBytes, scrypt } from "node:crypto";
import { Lru } from "../common/lru.js";
import { KEY_SIZE } from "../common/primitives.js";
import { scryptParameters } from "./password.js";
import { PARAMETER_SIZE } from "./slot-layout.js";

const REMEMBERED_SECRETS = 1024;
const DEFAULT_POOL_SIZE = 4;
/** Each takes 128 MiB at the default cost. */
const MAX_AT_ONCE = 4;

/** Stretches passwords off the event loop, each once per salt. */
export class StretchCache {
  readonly #stretched = new Lru<string, Promise<Buffer>>(REMEMBERED_SECRETS);
  #salt: Buffer | undefined;

  /** The salt for new slots. Files made with one cache share it, and so one stretch. */
  get salt(): Buffer {
    return (this.#salt ??= randomBytes(PARAMETER_SIZE));
  }

  /** @param signal Keeps a stretch that is still waiting for its turn from starting. */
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
    // Another caller may have started the same stretch meanwhile.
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

/** scrypt runs on the threads that also do all file I/O, so it gets half of them at most. */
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
