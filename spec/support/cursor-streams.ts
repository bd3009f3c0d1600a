import { RandomAccessStream, SeekOrigin } from "../../lib";

/** Storage as a Salmon program writes it: its own cursor, asynchronous throughout, short reads. */
const withOwnCursor = (Parent) =>
  class extends Parent {
    at = 0;
    calls = [];
    abilities = { read: true, write: true, seek: true };

    constructor(bytes = Buffer.alloc(0), abilities = {}) {
      super();
      this.bytes = bytes;
      Object.assign(this.abilities, abilities);
    }

    async canRead() {
      return this.abilities.read;
    }

    async canWrite() {
      return this.abilities.write;
    }

    async canSeek() {
      return this.abilities.seek;
    }

    async read(buffer, offset, count) {
      if (!this.abilities.read) throw new Error("write-only");
      await new Promise(setImmediate);
      const part = this.bytes.subarray(this.at, this.at + Math.min(count, 700));
      buffer.set(part, offset);
      this.at += part.length;
      return part.length || -1;
    }

    async write(buffer, offset, count) {
      const grown = Buffer.alloc(Math.max(this.bytes.length, this.at + count));
      grown.set(this.bytes);
      grown.set(buffer.subarray(offset, offset + count), this.at);
      [this.bytes, this.at] = [grown, this.at + count];
    }

    async seek(offset, origin) {
      const { Begin, Current, End } = SeekOrigin;
      const to = {
        [Begin]: offset,
        [Current]: this.at + offset,
        [End]: this.bytes.length - offset,
      };
      if (to[origin] !== this.at && !this.abilities.seek) throw new Error("forward-only");
      return (this.at = to[origin]);
    }

    async setLength(length) {
      this.bytes = Buffer.concat([this.bytes], length);
    }

    async flush() {
      this.calls.push("flush");
    }

    async close() {
      this.calls.push("close");
    }
  };

/** Ours as its parent, and no more methods than it must have. */
export class CursorSubclass extends withOwnCursor(RandomAccessStream) {
  async length() {
    return this.bytes.length;
  }
}

/** Salmon's as its parent, so its origins are numbers. */
export class ForeignStream extends withOwnCursor(Object) {
  async getLength() {
    return this.bytes.length;
  }

  async getPosition() {
    return this.at;
  }

  async setPosition(position) {
    await this.seek(position, 0);
  }

  async seek(offset, origin) {
    const named = Object.values(SeekOrigin)[origin];
    return named ? super.seek(offset, named) : this.at;
  }
}
