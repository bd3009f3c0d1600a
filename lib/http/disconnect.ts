import type { IncomingMessage, ServerResponse } from "node:http";
import type { Socket } from "node:net";

// A pipelined response that is still waiting for its turn gets no "close" event, so the socket is
// watched too: by one listener, however many responses wait on it.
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

/** Waits until a pipelined response may be sent, so that a queue of them holds no files or data. */
export async function awaitTurn(req: IncomingMessage, res: ServerResponse): Promise<void> {
  if (res.socket !== null || isDisconnected(req, res)) return;
  let stopWatching = (): void => undefined;
  await new Promise<void>((resolve) => {
    stopWatching = watchDisconnect(req, res, resolve);
    res.once("socket", resolve);
  });
  stopWatching();
}
