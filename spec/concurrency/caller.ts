import assert from "node:assert/strict";
import { overlap } from "./content";

const NOWHERE = { from: 0, to: 0 };

/**
 * Makes calls on one stream without waiting for them, and holds each outcome against the model.
 *
 * A call waits only where the API promises no order and the order would decide the content. The
 * model can therefore take each change when it is made. Positional reads wait for nothing.
 */
export class Caller {
  stream;
  content;
  buffers;
  /** The plaintext range of the chunk whose tag fails. */
  damage;
  cursor = 0;
  /** The versions that the last flush to return may have committed. */
  committed = { oldest: 0, newest: 0 };
  /** From here on, `ERR_CLOSED` is a right answer: to adapters after a close, to all after an abort. */
  ending;
  #running = new Set();
  #failures = [];

  constructor(stream, content, buffers, damage = NOWHERE) {
    Object.assign(this, { stream, content, buffers, damage });
  }

  /** What a change from `from` to `to` can affect. One that moves the end affects all beyond it. */
  reachOf(from, to) {
    const { length } = this.content;
    return to > length ? { from: Math.min(from, length), to: Infinity } : { from, to };
  }

  /** The version before the oldest change that is under way and passes `test`. */
  oldestVersion(test) {
    const changes = [...this.#running].filter((call) => call.changes && test(call));
    return Math.min(this.content.version, ...changes.map(({ version }) => version));
  }

  /** The calls that `call` must wait for. */
  rivalsOf(call) {
    return [...this.#running].filter((other) => conflict(call, other)).map(({ done }) => done);
  }

  /**
   * Starts `task`, which makes the call at once.
   * @param call `range` is what it depends on or changes, `inOrder` marks a cursor call, and
   *   `isAdapter` one that goes on making calls of its own.
   */
  start(label, call, task) {
    const running = { range: NOWHERE, version: this.content.version, ...call };
    running.done = task()
      .catch((error) => {
        const mayBeCut = this.ending === "abort" || (this.ending && call.isAdapter);
        if (mayBeCut && error.code === "ERR_CLOSED") return;
        this.#failures.push(new Error(`${label}: ${error.message}`, { cause: error }));
      })
      .finally(() => this.#running.delete(running));
    this.#running.add(running);
  }

  /** Starts a read that runs beside any change. `read` passes each piece to its argument. */
  startRead(label, range, call, read) {
    const oldest = this.oldestVersion((other) => overlap(other.range, range));
    this.start(label, call, async () => {
      const { bytes, error } = await this.collect(read);
      const isPrefix = Boolean(error ?? call.stopsEarly);
      this.content.assertCouldRead(bytes, range, { oldest, isPrefix });
      this.assertDamageMet(range, bytes.length, error, call.stopsEarly);
    });
  }

  async collect(read) {
    const pieces = [];
    const error = await read((piece) => {
      pieces.push(Buffer.from(piece));
      this.buffers.reuse(piece);
    }).then(
      () => undefined,
      (error) => error,
    );
    return { bytes: Buffer.concat(pieces), error };
  }

  /** A read fails if and only if it touches the damaged chunk, and gives no byte of that. */
  assertDamageMet(range, count, error, stopsEarly = false) {
    const delivered = { from: range.from, to: range.from + count };
    assert(!overlap(delivered, this.damage), "Got bytes of the damaged chunk");
    const isDamaged = overlap(range, this.damage);
    if (error && !(isDamaged && error.code === "ERR_CORRUPT")) throw error;
    assert(error || stopsEarly || !isDamaged, "The damage went unnoticed");
  }

  /** Waits for every call, and throws the first failure. */
  async settle() {
    await Promise.all([...this.#running].map(({ done }) => done));
    if (this.#failures.length > 0) throw this.#failures[0];
  }
}

function conflict(a, b) {
  // A Writable makes its cursor calls when it likes.
  if ((a.holdsCursor && b.inOrder) || (b.holdsCursor && (a.inOrder || a.holdsCursor))) return true;
  if ((a.inOrder && b.inOrder) || !(a.changes || b.changes)) return false;
  // Writes to different bytes give the same content in any order, also past the end.
  if (a.written && b.written) return overlap(a.written, b.written);
  return overlap(a.range ?? NOWHERE, b.range);
}
