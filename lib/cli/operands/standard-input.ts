import { existsSync, fstatSync, read } from "node:fs";
import { promisify } from "node:util";
import { tryOrUndefined } from "../../common/errors.js";
import { RandomAccessStream } from "../../streams/random-access-stream.js";

/**
 * Returns whether /dev/stdin exists. It does not on Windows, without /proc, or in some sandboxes.
 * That path is preferred to descriptor 0, because a file's journal can only be found from a path.
 */
export const hasInputPath = (): boolean => tryOrUndefined(() => existsSync("/dev/stdin")) ?? false;

/**
 * Gives random access, through descriptor 0, to the file that standard input is redirected from.
 */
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
