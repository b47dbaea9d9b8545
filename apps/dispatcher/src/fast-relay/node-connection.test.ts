import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { connect } from 'node:tls';
import { makeCertificate, Scope } from '@covey/harness';
import { expect, onTestFinished, test } from 'vitest';
import { NodeConnection } from './node-connection.ts';

const KiB = 1024;

test('a TLS connection serves on after a body that ended while it was paused', async () => {
  const scope = new Scope();
  onTestFinished(() => scope.end());
  const { certFile, keyFile } = makeCertificate(scope, 'localhost');
  const server = createServer(
    { cert: readFileSync(certFile), key: readFileSync(keyFile) },
    (request, response) => response.end(Buffer.alloc(Number(request.url.slice(1)))),
  );
  await once(server.listen(0, 'localhost'), 'listening');
  const connection = new NodeConnection(new URL(`https://localhost:${server.address().port}`), {
    connectTimeoutMs: 30_000,
    connect: (options) => connect({ ...options, ca: readFileSync(certFile) }),
    onIdle: () => {},
    onClose: () => {},
  });
  scope.onEnd(() => [connection.abort(), server.close()]);

  for (let size = 260 * KiB; size <= 380 * KiB; size += 8 * KiB) {
    const head = `GET /${size} HTTP/1.1\r\nHost: a\r\n\r\n`;
    const { body } = await connection.send(head, true, () => () => {});
    await expect.poll(() => body.full, { interval: 1, timeout: 30_000 }).toBe(true);
    let length = 0;
    for (let chunk; (chunk = await body.read());) length += chunk.length;
    expect(length).toBe(size);
  }
});
