import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer as createHttpServer } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { collect, NO_BYTES, toStream } from '@covey/bytes';
import { makeCertificate, Scope, seededBytes } from '@covey/harness';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { HttpClient } from './index.ts';

const KiB = 1024;
const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok';
const CHUNKED = 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n';
const scope = new Scope();
afterEach(() => scope.end());

const textOf = async ({ body }) => Buffer.from(await collect(body)).toString('latin1');
const streamOf = (...parts) => ({
  read: async () => (parts.length > 0 ? Buffer.from(await parts.shift()) : undefined),
  cancel: vi.fn(),
});
const never = new Promise(() => {});

async function clientOf(server, options = {}, scheme = 'http') {
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})));
  const path = scheme === 'unix' && join(scope.folder({}), 'a.sock');
  await once(path ? server.listen(path) : server.listen(0, '127.0.0.1'), 'listening');
  const url = new URL(path ? `unix:${path}` : `${scheme}://127.0.0.1:${server.address().port}`);
  const client = new HttpClient({
    ...{ connectTimeoutMs: 30_000, responseTimeoutMs: 30_000, bodyTimeoutMs: 30_000 },
    ...{ idleTimeoutMs: 30_000, maxHeadBytes: 128 * KiB, ...options },
  });
  scope.onEnd(() => [client.close(), server.close(), sockets.map((each) => each.destroy())]);
  const send = (request = {}) =>
    client.send(url, { method: 'GET', target: '/', fields: ['Host', 'a'], ...request });
  return { send, sockets };
}

/** A server that answers each read with these bytes, or by this function. */
async function scripted(answer, options = {}) {
  const reads = [];
  const server = createServer((socket) =>
    socket.on('data', (bytes) => {
      reads.push(bytes.toString('latin1'));
      if (typeof answer === 'function') answer(socket);
      else socket.write(answer, 'latin1');
    }),
  );
  return { reads, ...(await clientOf(server, options)) };
}

describe('a request', () => {
  test.each([
    [['Host', 'a', 'x-B', '\xc3\xa9', 'X-b', '']],
    ['Host: a\r\nx-B: \xc3\xa9\r\nX-b: \r\n'],
  ])('keeps its method, target and fields %j', async (fields) => {
    const { send, reads } = await scripted(OK);
    await send({ method: 'VERSION-CONTROL', target: '/s?q=gr\xc3\xb6\xc3\x9fe', fields });
    expect(reads).toEqual([
      'VERSION-CONTROL /s?q=gr\xc3\xb6\xc3\x9fe HTTP/1.1\r\nHost: a\r\nx-B: \xc3\xa9\r\nX-b: \r\n\r\n',
    ]);
  });

  test.each([
    { method: 'A B' },
    ...['/a b', '/\r', '/\n', '/\0', '/\u010a', ''].map((target) => ({ target })),
    ...['1\r\nB: 2', '\n', '\0', '\u010a'].map((value) => ({ fields: ['A', value] })),
    ...['A: 1\nB: 2\r\n', '\r\n', 'A: 1'].map((line) => ({ fields: `Host: a\r\n${line}` })),
    { fields: ['A:', '1'] },
  ])('is refused unsent with %j', async (request) => {
    const { send } = await scripted(OK);
    await expect(send(request)).rejects.toMatchObject({ sent: false });
  });

  test('announces no body that it lacks', async () => {
    const { send, reads } = await scripted(OK);
    await send({ fields: 'Host: a\r\nContent-Length: 5\r\nTransfer-Encoding: chunked\r\n' });
    expect(reads).toEqual(['GET / HTTP/1.1\r\nHost: a\r\n\r\n']);
  });

  test('goes in one write with a small body', async () => {
    const { send, reads, sockets } = await scripted(OK);
    await send({ method: 'PUT', body: Buffer.from('hi') });
    await send({ method: 'PUT', body: { ...streamOf('hi'), trailers: () => ['Sum', '1'] } });
    expect(reads).toEqual([
      'PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\nhi',
      'PUT / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\nSum: 1\r\n\r\n',
    ]);
    expect(sockets).toHaveLength(1);
  });

  test.each(['a', 'abc'])('fails if its body of length 2 is %s', async (content) => {
    const { send } = await scripted(() => {});
    const sending = send({ fields: ['Content-Length', '2'], body: streamOf(content) });
    await expect(sending).rejects.toThrow(/than its Content-Length/);
  });

  test('with Expect asks for its body only if the server wants it', async () => {
    const server = createHttpServer().on('checkContinue', async (request, response) => {
      if (request.url === '/no') return response.writeHead(413).end();
      response.writeContinue();
      response.end(await text(request));
    });
    const { send } = await clientOf(server);
    const request = { method: 'POST', fields: ['Expect', '100-continue'] };
    expect(await textOf(await send({ ...request, body: streamOf('a', 'b') }))).toBe('ab');
    const body = { read: vi.fn(), cancel() {} };
    expect((await send({ ...request, target: '/no', body })).status).toBe(413);
    expect(body.read).not.toHaveBeenCalled();
  });

  test('that is answered early gives up its body and its connection', async () => {
    const { send, sockets } = await scripted(OK);
    const body = streamOf('a', never);
    expect(await textOf(await send({ method: 'POST', body }))).toBe('ok');
    expect(body.cancel).toHaveBeenCalled();
    await send();
    expect(sockets).toHaveLength(2);
  });
});

describe('a response', () => {
  test.each([
    'HTTP/1.1 200 OK\nA: b c\nContent-Length: 2\n\nok',
    'HTTP/1.0 200\r\nA:b c \r\n\r\nok',
    'HTTP/1.1 200 \r\nA: b\r\n\tc\r\nContent-Length: 2, 2\r\n\r\nok',
    'HTTP/1.1 200 OK\nTransfer-Encoding: chunked\nA: b c\n\n1  \r\no\n01 ;x\nk\r\n0 \n\n',
    'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 102 Wait\r\n\r\nHTTP/1.1 200 OK\r\nA: b c\r\n\r\nok',
  ])('is understood: %j', async (answer) => {
    const response = await (await scripted((socket) => socket.end(answer))).send();
    expect(response).toMatchObject({ status: 200, head: { text: 'A: b c\r\n' }, dated: false });
    expect(await textOf(response)).toBe('ok');
  });

  test.each([
    'Content-Length: 2\r\nContent-Length: 3',
    'Content-Length: 2\r\nTransfer-Encoding: chunked',
    'Content-Length: +2',
    'Content-Length:',
    'Content-Length : 2\r\nContent-Length: 3',
    'Transfer-Encoding: gzip, chunked',
    'Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked',
    'A: b\rContent-Length: 2',
  ])('is refused with %j', async (lines) => {
    const { send } = await scripted(`HTTP/1.1 200 OK\r\n${lines}\r\n\r\n0\r\n\r\n`);
    await expect(send()).rejects.toMatchObject({ code: 'failed', sent: true });
  });

  test('names the limit that its head is over', async () => {
    const { send } = await scripted(`HTTP/1.1 200 OK\r\nA: ${'a'.repeat(128 * KiB)}\r\n\r\n`);
    await expect(send()).rejects.toThrow('128 KiB');
  });

  test('has trailers, and a bounded number of early hints', async () => {
    const hints = 'HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n'.repeat(50);
    const { send } = await scripted(`${hints}${CHUNKED}2\r\nok\r\n0\r\nSum: 1\r\n\r\n`);
    const sendInterim = vi.fn();
    const response = await send({ sendInterim });
    expect([await textOf(response), response.body.trailers()]).toEqual(['ok', ['Sum', '1']]);
    expect(sendInterim.mock.calls.map(([status, head]) => [status, head.text])).toEqual(
      Array(32).fill([103, 'Link: </a>\r\n']),
    );
  });

  test('that came whole is bytes in memory of their own', async () => {
    const { body } = await (await scripted(`${CHUNKED}1\r\no\r\n1\r\nk\r\n0\r\n\r\n`)).send();
    expect([String(body), body.buffer.byteLength]).toEqual(['ok', 2]);
  });

  test('without a length is not whole if a reset comes with its last bytes', async () => {
    const { send } = await scripted((socket) => {
      socket.write('HTTP/1.1 200 OK\r\n\r\nthe start');
      socket.resetAndDestroy();
    });
    await expect(send().then(textOf)).rejects.toThrow(/ECONNRESET|EPIPE/);
  });
});

describe('a connection', () => {
  test.each([
    [1, OK],
    [1, 'HTTP/1.1 304 Not Modified\r\nContent-Length: 9\r\n\r\n'],
    [1, 'HTTP/1.0 200 OK\r\nConnection: Keep-Alive\r\nContent-Length: 0\r\n\r\n'],
    [2, 'HTTP/1.0 200 OK\r\nContent-Length: 0\r\n\r\n'],
    [2, 'HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 0\r\n\r\n'],
    [2, 'HTTP/1.1 200 OK\r\nKeep-Alive: timeout=0\r\nContent-Length: 0\r\n\r\n'],
    [2, 'HTTP/1.1 204 No Content\r\nContent-Length: 2\r\n\r\n'],
    [2, OK + OK],
  ])('count is %i after two of %j', async (count, answer) => {
    const { send, sockets } = await scripted(answer);
    await send();
    await send();
    expect(sockets).toHaveLength(count);
  });

  test.each([{ idleTimeoutMs: 50 }, { lifetimeMs: 50 }])('is closed after %j', async (options) => {
    const { send, sockets } = await scripted(OK, options);
    await send();
    await expect.poll(() => sockets[0].destroyed, { timeout: 20_000 }).toBe(true);
  });

  test('that has idled takes only a request that can be repeated', async () => {
    const { send, sockets } = await scripted(OK, { unrepeatableIdleMs: 0 });
    await send();
    await send();
    expect(sockets).toHaveLength(1);
    await send({ method: 'POST' });
    expect(sockets).toHaveLength(2);
  });

  test('times out on a silent server, but not on a reader that pauses', async () => {
    const silent = await scripted(() => {}, { responseTimeoutMs: 50 });
    await expect(silent.send()).rejects.toMatchObject({ code: 'timeout', sent: true });
    const { send } = await scripted(`${CHUNKED}1\r\na\r\n`, { bodyTimeoutMs: 50 });
    const { body } = await send();
    await sleep(200);
    await body.read();
    const resumedAtMs = performance.now();
    await expect(body.read()).rejects.toMatchObject({ code: 'timeout' });
    expect(performance.now() - resumedAtMs).toBeGreaterThanOrEqual(49);
  });
});

describe.each(['http', 'https', 'unix'])('over %s', (scheme) => {
  function start(respond) {
    if (scheme !== 'https') return clientOf(createHttpServer(respond), {}, scheme);
    const { certFile, keyFile } = makeCertificate(scope, '127.0.0.1');
    const [cert, key] = [certFile, keyFile].map((file) => readFileSync(file, 'utf8'));
    return clientOf(createHttpsServer({ cert, key }, respond), { ca: cert }, scheme);
  }

  test('bodies of any size go both ways on one connection', async () => {
    const { send, sockets } = await start((request, response) => request.pipe(response));
    for (const size of [0, 1, 16 * KiB, 64 * KiB, 70 * KiB, 3000 * KiB]) {
      const bytes = seededBytes('echo', size);
      const { body } = await send({ method: 'PUT', body: toStream(bytes) });
      expect(bytes.equals(await collect(body))).toBe(true);
    }
    expect(sockets).toHaveLength(1);
  });

  test('a body may end with its connection', async () => {
    const { send } = await start(({ socket }) => socket.end('HTTP/1.1 200 OK\r\n\r\nall'));
    expect(await textOf(await send())).toBe('all');
  });

  test('a reader that stands still is held one read', async () => {
    const { send } = await start((_, response) => response.end(Buffer.alloc(4096 * KiB)));
    const { body } = await send();
    let heldBytes = (await body.read()).length;
    await sleep(200);
    // What can still be read once the connection is gone was in memory.
    body.cancel();
    for (let chunk; (chunk = await body.read().catch(() => NO_BYTES)).length > 0;)
      heldBytes += chunk.length;
    expect(heldBytes).toBeLessThanOrEqual((scheme === 'https' ? 80 : 64) * KiB);
  });

  test('an upgrade gives the tunnel, or the refusal', async () => {
    const { send } = await start(({ url, socket }, response) => {
      if (url === '/no') return response.writeHead(403).end('no');
      socket.end('HTTP/1.1 101 Go\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\nhello');
    });
    expect(await text((await send({ upgrade: true })).tunnel)).toBe('hello');
    expect(await textOf(await send({ upgrade: true, target: '/no' }))).toBe('no');
  });
});
