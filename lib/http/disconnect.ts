import type { IncomingMessage, ServerResponse } from "node:http";
import type { Socket } from "node:net";

// The callbacks to run when a socket closes. A pipelined response that is still queued gets no
// "close" event, so its socket must be watched. All responses on a socket share one listener.
const watchers = new WeakMap<Socket, Set<() => void>>();

export function isDisconnected(req: IncomingMessage, res: ServerResponse): boolean {
  return res.destroyed || req.socket.destroyed;
}

/** Calls `onDisconnect` when the response can no longer be sent. Returns a way to stop watching. */
export function watchDisconnect(
  req: IncomingMessage,
  res: ServerResponse,
  onDisconnect: () => void,
) {
  const { socket } = req;
  const known = watchers.get(socket);
  const callbacks = known ?? new Set();
  if (!known) {
    watchers.set(socket, callbacks);
    socket.once("close", () => callbacks.forEach((callback) => callback()));
  }
  callbacks.add(onDisconnect);
  res.once("close", onDisconnect);
  return (): void => {
    callbacks.delete(onDisconnect);
    res.off("close", onDisconnect);
  };
}

/**
 * With HTTP pipelining, waits until the earlier responses on the connection are done, or the client
 * has left. Waiting before opening a file keeps queued requests from holding files and memory.
 */
export async function awaitTurn(req: IncomingMessage, res: ServerResponse): Promise<void> {
  if (res.socket !== null || isDisconnected(req, res)) return;
  let stopWatching = (): void => undefined;
  await new Promise<void>((resolve) => {
    stopWatching = watchDisconnect(req, res, resolve);
    res.once("socket", resolve);
  });
  stopWatching();
}
