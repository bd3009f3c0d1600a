import { OutgoingMessage } from "node:http";
import type { ServerResponse } from "node:http";
import { Socket } from "node:net";
import { AesStream } from "../streams/aes-stream.js";
import { free } from "../common/memory.js";
import { isLibraryMethod } from "../streams/stream-state.js";
import type { RandomAccessStream } from "../streams/random-access-stream.js";

type Methods = Record<string, unknown>;

// Noted at load, so that a later patch of a prototype does not pass for Node's own.
const RESPONSE_METHODS = methodsOf(OutgoingMessage.prototype, ["write"]);
const SOCKET_METHODS = methodsOf(Socket.prototype, ["write", "_write", "_writev"]);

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

/** Any other stream may hand out bytes that it keeps. */
function readsIntoNewMemory(stream: RandomAccessStream): boolean {
  return stream instanceof AesStream && stream.canSeek() && isLibraryMethod(stream, "readAt");
}

/** Middleware that wraps `write`, or a stand-in for the socket, may keep what passes through. */
function writesStraightOut(res: ServerResponse): boolean {
  const { socket } = res;
  return uses(res, RESPONSE_METHODS) && socket instanceof Socket && uses(socket, SOCKET_METHODS);
}

function methodsOf(owner: object, names: string[]): Methods {
  return Object.fromEntries(names.map((name) => [name, Reflect.get(owner, name)]));
}

function uses(owner: object, methods: Methods): boolean {
  return Object.entries(methods).every(([name, method]) => Reflect.get(owner, name) === method);
}
