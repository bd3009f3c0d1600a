const MARK = 0xa5;

/** The buffers that belong to the library's user. None may be changed, or freed, behind its back. */
export class UserBuffers {
  #checks = [];

  /** For a buffer that the library may still be reading. */
  watch(buffer) {
    const copy = Buffer.from(buffer);
    this.#checks.push(() => copy.equals(buffer));
    return buffer;
  }

  /** For one that it must be done with. Overwriting it spoils whatever the library kept of it. */
  reuse(buffer) {
    const { length } = buffer.fill(MARK);
    this.#checks.push(() => Buffer.alloc(length, MARK).equals(buffer));
  }

  assertUntouched() {
    const touched = this.#checks.filter((check) => !check()).length;
    if (touched > 0) throw new Error(`${touched} of the user's buffers were changed or freed`);
  }
}
