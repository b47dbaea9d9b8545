import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

const waiting = new WeakMap<Socket, Set<() => void>>();

function waitersOf(socket: Socket): Set<() => void> {
  const known = waiting.get(socket);
  if (known) return known;
  const waiters = new Set<() => void>();
  waiting.set(socket, waiters);
  socket.once('close', () => waiters.forEach((waiter) => waiter()));
  return waiters;
}

/**
 * Calls back once, when the response is over or its client has gone, and gives a way to cancel that.
 * Node emits no `close` on a pipelined response that is still awaiting its turn.
 */
export function onExchangeEnd(out: ServerResponse, callback: () => void): () => void {
  const waiters = waitersOf(out.req.socket);
  const cancel = (): void => {
    waiters.delete(end);
    out.off('close', end);
  };
  const end = (): void => {
    cancel();
    callback();
  };
  waiters.add(end);
  out.on('close', end);
  return cancel;
}
