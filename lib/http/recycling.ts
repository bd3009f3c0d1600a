import { OutgoingMessage } from "node:http";
import type { ServerResponse } from "node:http";
import { Socket } from "node:net";
import { AesStream } from "../cipher/aes-stream.js";
import { free } from "../common/memory.js";
import type { RandomAccessStream } from "../storage/random-access-stream.js";

/**
 * The callback for a write of `piece`, which frees it if nobody else can have seen it. Left to the
 * collector, a busy server's pieces cause a full collection for every 30 MB that it sends.
 */
export function recyclerOf(piece: Buffer, stream: RandomAccessStream, res: ServerResponse) {
  if (!readsIntoNewMemory(stream) || !writesStraightOut(res)) return undefined;
  return (error: Error | null | undefined): void => {
    if (!error) free([piece]);
  };
}

/** Any other stream, or a wrapper around `readAt`, may hand out bytes that it keeps. */
function readsIntoNewMemory(stream: RandomAccessStream): boolean {
  return (
    stream instanceof AesStream && stream.canSeek() && stream.readAt === AesStream.prototype.readAt
  );
}

/** Middleware that wraps `write`, or a stand-in for the socket, may keep what passes through. */
function writesStraightOut(res: ServerResponse): boolean {
  const { socket } = res;
  return (
    res.write === OutgoingMessage.prototype.write &&
    socket instanceof Socket &&
    (["write", "_write", "_writev"] as const).every(
      (method) => socket[method] === Socket.prototype[method],
    )
  );
}
