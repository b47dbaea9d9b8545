import type { IncomingMessage } from 'node:http';
import { Socket } from 'node:net';
import { pipeline, type Duplex } from 'node:stream';
import { collect, sliceBody } from '@covey/bytes';
import { filterFields, toFieldLines } from '@covey/http-cache';
import type { HttpResponse } from '../exchange.ts';
import { headOf } from '../fast/response-head.ts';

const MAX_REFUSAL_BYTES = 64 * 1024;
const PROBE_AFTER_MS = 60_000;

export function isWebSocket({ method, headers }: IncomingMessage): boolean {
  return (
    method === 'GET' &&
    headers.upgrade?.toLowerCase() === 'websocket' &&
    !headers['transfer-encoding'] &&
    !Number(headers['content-length'])
  );
}

/** A server may ignore an Upgrade (RFC 9110, 7.8), and one to h2c would tunnel past every rule. */
export function headWithoutUpgrade({
  method,
  url,
  httpVersion,
  rawHeaders,
}: IncomingMessage): Buffer {
  const lines = toFieldLines(filterFields(rawHeaders, (name) => name !== 'upgrade'));
  return Buffer.from(`${method} ${url} HTTP/${httpVersion}\r\n${lines}\r\n`, 'latin1');
}

/** Joins the client to the tunnel; or relays the refusal, and closes. */
export async function completeUpgrade(socket: Duplex, response: HttpResponse): Promise<void> {
  const { tunnel } = response;
  if (!tunnel) {
    const body = await collect(sliceBody(response.body, 0, MAX_REFUSAL_BYTES));
    socket.write(headOf({ ...response, length: body.length }, true, true), 'latin1');
    socket.end(body, () => socket.destroy());
    return;
  }
  const fieldLines = `Connection: Upgrade\r\nUpgrade: websocket\r\n${response.fieldLines}`;
  if (!socket.destroyed)
    socket.write(headOf({ ...response, fieldLines, length: undefined }, false, false), 'latin1');
  // A WebSocket may be silent for ever, so only TCP can find that an end has vanished.
  for (const end of [socket, tunnel])
    if (end instanceof Socket) end.setKeepAlive(true, PROBE_AFTER_MS);
  const closeBoth = (): void => void [socket.destroy(), tunnel.destroy()];
  pipeline(socket, tunnel, closeBoth);
  pipeline(tunnel, socket, closeBoth);
}
