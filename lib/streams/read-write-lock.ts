import { Queue } from "../common/async/queue.js";

/**
 * This lock runs many shared tasks at once, or one exclusive task, in the order of their arrival.
 */
export class ReadWriteLock {
  readonly #queue = new Queue();
  #sharing = 0;
  #onEmpty: (() => void) | undefined;

  async shared<T>(task: () => Promise<T>): Promise<T> {
    if (this.#queue.idle) this.#sharing++;
    else await this.#queue.run(async () => this.#sharing++);
    try {
      return await task();
    } finally {
      if (--this.#sharing === 0) this.#onEmpty?.();
    }
  }

  exclusive<T>(task: () => Promise<T>): Promise<T> {
    return this.#queue.run(async () => {
      if (this.#sharing > 0) {
        await new Promise<void>((resolve) => (this.#onEmpty = resolve));
        this.#onEmpty = undefined;
      }
      return task();
    });
  }
}
