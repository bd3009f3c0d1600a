import { OutgoingMessage } from "node:http";
import type { ServerResponse } from "node:http";
import { Socket } from "node:net";
import { free } from "../common/memory.js";

type Methods = Record<string, unknown>;

// Node's own write methods, saved when this module loads, so that a later monkey-patch of the
// prototypes can be detected.
const RESPONSE_METHODS = methodsOf(OutgoingMessage.prototype, ["write"]);
const SOCKET_METHODS = methodsOf(Socket.prototype, ["write", "_write", "_writev"]);

/**
 * Returns a callback for `res.write(piece)` that frees the piece once it has been sent, or nothing
 * if other code might keep the piece. Without this, a busy server needs a full garbage collection
 * for every 30 MB that it sends.
 * @param piece Nothing else may have a view of its memory.
 */
export function recyclerOf(piece: Buffer, res: ServerResponse) {
  if (!writesStraightOut(res)) return undefined;
  return (error: Error | null | undefined): void => {
    if (!error) free([piece]);
  };
}

/** Whether only Node's own code sees a write. Middleware that wraps `write` may keep the bytes. */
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
