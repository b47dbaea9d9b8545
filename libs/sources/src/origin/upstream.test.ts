import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer as createSecureServer } from 'node:https';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { collect } from '@covey/bytes';
import { gate, makeCertificate, Scope } from '@covey/harness';
import { afterEach, describe, expect, test } from 'vitest';
import { HttpUpstream } from './upstream.ts';

const scope = new Scope();
afterEach(() => scope.end());

async function upstreamTo(server, scheme = 'http', settings = {}) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = new URL(`${scheme}://127.0.0.1:${server.address().port}`);
  const timeouts = { connectTimeoutMs: 30_000, responseTimeoutMs: 30_000, bodyTimeoutMs: 30_000 };
  const upstream = new HttpUpstream(url, { ...timeouts, ...settings });
  scope.onEnd(() => [upstream.close(), upstream.close(), server.close()]);
  return (...fields) => upstream.send({ method: 'GET', target: '/', fields });
}

describe.each([262_144, 280_000, 1_000_000])('a body of %i bytes that is read late', (size) => {
  const body = 'x'.repeat(size);
  test.each([
    ['no length', `\r\n${body}`],
    ['a length', `Content-Length: ${size}\r\n\r\n${body}`],
    [
      'a length and Connection: close',
      `Connection: close\r\nContent-Length: ${size}\r\n\r\n${body}`,
    ],
    ['chunks', `Transfer-Encoding: chunked\r\n\r\n${size.toString(16)}\r\n${body}\r\n0\r\n\r\n`],
  ])('is whole with %s, though the origin has closed', async (_, rest) => {
    const get = await upstreamTo(
      createServer((socket) => socket.once('data', () => socket.end(`HTTP/1.1 200 OK\r\n${rest}`))),
    );
    const response = await get();
    // The reader's slowness is the fault under test.
    await sleep(100);
    expect((await collect(response.body)).length).toBe(size);
  });
});

test('a body without a length is not whole if a reset ends it', async () => {
  const begun = gate();
  const get = await upstreamTo(
    createServer((socket) =>
      socket.once('data', () => {
        socket.write('HTTP/1.1 200 OK\r\n\r\nthe start');
        void begun.opened.then(() => socket.resetAndDestroy());
      }),
    ),
  );
  const { body } = await get();
  begun.open();
  await expect(collect(body)).rejects.toThrow(/ECONNRESET/);
});

test("an origin's certificate is held against its own address, whatever the Host", async () => {
  const { certFile, keyFile } = makeCertificate(scope, '127.0.0.1');
  const [cert, key] = [certFile, keyFile].map((file) => readFileSync(file, 'utf8'));
  const server = createSecureServer({ cert, key }, (_, response) => response.end());
  const get = await upstreamTo(server, 'https', { originCa: cert });
  for (const host of ['a.example', 'b.example']) expect((await get('Host', host)).status).toBe(200);
});
