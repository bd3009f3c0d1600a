import { existsSync, fstatSync, read } from "node:fs";
import { promisify } from "node:util";
import { tryOrUndefined } from "../../common/errors.js";
import { RandomAccessStream } from "../../streams/random-access-stream.js";

/**
 * Whether standard input can be opened as /dev/stdin, which is preferred because a path also leads
 * to the file's journal. It cannot on Windows, without /proc, or in a sandbox.
 */
export const hasInputPath = (): boolean => tryOrUndefined(() => existsSync("/dev/stdin")) ?? false;

/** The file that standard input is redirected from. */
export class StandardInput extends RandomAccessStream {
  async getLength(): Promise<number> {
    return fstatSync(0).size;
  }

  async readAt(position: number, length: number): Promise<Buffer> {
    const buffer = Buffer.alloc(Math.max(0, Math.min(length, (await this.getLength()) - position)));
    if (buffer.length === 0) return buffer;
    const { bytesRead } = await promisify(read)(0, buffer, 0, buffer.length, position);
    return buffer.subarray(0, bytesRead);
  }
}
