import type { IncomingMessage, ServerResponse } from "node:http";
import type { Socket } from "node:net";

// A pipelined response that is still waiting for its turn gets no "close" event, so the socket is
// watched too: by one listener, however many responses wait on it.
const watchers = new WeakMap<Socket, Set<() => void>>();

export function hasLeft(req: IncomingMessage, res: ServerResponse): boolean {
  return res.destroyed || req.socket.destroyed;
}

/** Calls `onLeave` when the response can no longer be sent. Returns a way to stop watching. */
export function watchDeparture(req: IncomingMessage, res: ServerResponse, onLeave: () => void) {
  const { socket } = req;
  const known = watchers.get(socket);
  const callbacks = known ?? new Set();
  if (!known) {
    watchers.set(socket, callbacks);
    socket.once("close", () => callbacks.forEach((callback) => callback()));
  }
  callbacks.add(onLeave);
  res.once("close", onLeave);
  return (): void => {
    callbacks.delete(onLeave);
    res.off("close", onLeave);
  };
}

/** Waits until a pipelined response may be sent, so that a queue of them holds no files or data. */
export async function awaitTurn(req: IncomingMessage, res: ServerResponse): Promise<void> {
  if (res.socket !== null || hasLeft(req, res)) return;
  let stopWatching = (): void => undefined;
  await new Promise<void>((resolve) => {
    stopWatching = watchDeparture(req, res, resolve);
    res.once("socket", resolve);
  });
  stopWatching();
}
