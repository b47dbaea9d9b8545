import { Socket } from 'node:net';
import { pipeline, type Duplex } from 'node:stream';
import { Head } from '@covey/http-cache';
import type { HttpResponse } from './exchange.ts';
import { headOf } from './response-head.ts';

const PROBE_AFTER_MS = 60_000;

/** Sends the 101, and joins the client to the far end of its WebSocket. */
export function joinTunnel(socket: Duplex, response: HttpResponse, tunnel: Duplex): void {
  const head = Head.of(['Connection', 'Upgrade', 'Upgrade', 'websocket']).concat(response.head);
  if (!socket.destroyed)
    socket.write(headOf({ ...response, head, length: undefined }, false, false), 'latin1');
  // A WebSocket may be silent for ever, so only TCP can find that an end has vanished.
  for (const end of [socket, tunnel])
    if (end instanceof Socket) end.setKeepAlive(true, PROBE_AFTER_MS);
  // The two pipelines alone bring a socket close to Node's warning about leaked listeners.
  socket.setMaxListeners(2 * socket.getMaxListeners());
  const closeBoth = (): void => void [socket.destroy(), tunnel.destroy()];
  pipeline(socket, tunnel, closeBoth);
  pipeline(tunnel, socket, closeBoth);
}
