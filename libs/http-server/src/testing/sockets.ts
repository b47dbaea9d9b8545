import { once } from 'node:events';
import { connect as connectHttp2 } from 'node:http2';
import { connect } from 'node:net';
import { makeCertificate, Scope } from '@covey/harness';
import { Head } from '@covey/http-cache';
import { onTestFinished } from 'vitest';
import { listenHttp } from '../index.ts';

export const reply = (body, changes = {}) => ({
  status: 200,
  head: Head.EMPTY,
  extra: Head.EMPTY,
  dated: false,
  length: body.length,
  body: typeof body === 'string' ? Buffer.from(body, 'latin1') : body,
  ...changes,
});

export async function listen(fastLane, respond, options = {}) {
  const errorHead = Head.of(['Refused-By', 'test']);
  const listener = await listenHttp({
    host: '127.0.0.1',
    port: 0,
    fastLane,
    respond,
    errorHead,
    onError() {},
    ...options,
  });
  onTestFinished(() => listener.close(0));
  return listener;
}

/** A session with a new listener. */
export async function dialHttp2(respond, fastLane = true) {
  const scope = new Scope();
  onTestFinished(() => scope.end());
  const tls = { port: 0, certificates: [makeCertificate(scope, '127.0.0.1')] };
  const { tlsPort } = await listen(fastLane, respond, { tls });
  const session = connectHttp2(`https://127.0.0.1:${tlsPort}`, {
    rejectUnauthorized: false,
    maxSessionMemory: 1000,
    maxHeaderListPairs: 1000,
    settings: { maxHeaderListSize: 1024 * 1024 },
  });
  scope.onEnd(() => session.destroy());
  return session;
}

export function dial({ port }) {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true }).on('error', () => undefined);
  const client = {
    socket,
    text: '',
    closed: new Promise((resolve) => socket.on('close', () => resolve(client.text))),
  };
  socket.setEncoding('latin1').on('data', (text) => (client.text += text));
  return client;
}

/** Writes each piece by itself, and gives all that came back before the server closed. */
export async function exchange(listener, ...pieces) {
  const client = dial(listener);
  await once(client.socket, 'connect');
  for (const piece of pieces) {
    client.socket.write(piece, 'latin1');
    await new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
  }
  return client.closed;
}

export const get = (target, more = '') =>
  `GET ${target} HTTP/1.1\r\nHost: example.com\r\n${more}\r\n`;
export const CLOSE = 'Connection: close\r\n';
