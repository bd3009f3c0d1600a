/** Runs tasks one at a time, in the order given. A task given to an idle queue starts at once. */
export class Queue {
  #pending = 0;
  #last: Promise<unknown> = Promise.resolve();
  readonly #settle = () => {
    this.#pending--;
  };

  get idle(): boolean {
    return this.#pending === 0;
  }

  /**
   * Queues a task. The task must not throw synchronously, nor wait for a later task of this queue.
   */
  run<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#pending++ === 0 ? task() : this.#last.then(task);
    this.#last = result.then(this.#settle, this.#settle);
    return result;
  }
}
