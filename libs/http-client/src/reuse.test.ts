import { once } from 'node:events';
import { createServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { collect } from '@covey/bytes';
import { describe, expect, onTestFinished, test } from 'vitest';
import { HttpClient } from './index.ts';

const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok';

/** `answer` is given the socket, and how many requests it has had before. */
async function start(answer) {
  const [requests, sockets] = [[], []];
  const server = createServer((socket) => {
    let count = 0;
    sockets.push(socket.on('error', () => undefined));
    socket.on('data', (bytes) => [requests.push(String(bytes)), answer(socket, count++)]);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = new URL(`http://127.0.0.1:${server.address().port}`);
  const client = new HttpClient({
    ...{ connectTimeoutMs: 30_000, responseTimeoutMs: 30_000, bodyTimeoutMs: 30_000 },
    ...{ idleTimeoutMs: 30_000, maxHeadBytes: 4096 },
  });
  onTestFinished(() => {
    client.close();
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const send = (request = {}) =>
    client.send(url, { method: 'GET', target: '/', fields: [], ...request });
  return { send, requests, sockets };
}

describe.each(['end', 'resetAndDestroy'])('where a reused connection dies by %s', (die) => {
  const answersOnce = (socket, count) => (count === 0 ? socket.write(OK) : socket[die]());

  test('a GET is sent on a new one, and the POST after it takes no dead one', async () => {
    const { send, requests } = await start(answersOnce);
    await Promise.all(Array.from({ length: 6 }, () => send()));
    expect((await send({ isLast: true })).status).toBe(200);
    expect((await send({ method: 'POST' })).status).toBe(200);
    expect(requests).toHaveLength(6 + 2 + 1);
  });

  test.each([{ method: 'POST' }, { method: 'PATCH' }, { method: 'PUT', body: Buffer.from('a') }])(
    'a $method that is not safe to repeat is sent once, and is the only one to fail',
    async (request) => {
      const { send, requests } = await start(answersOnce);
      await Promise.all([send(), send()]);
      await expect(send(request)).rejects.toMatchObject({ sent: true, wasResent: false });
      expect(requests).toHaveLength(3);
      expect((await send(request)).status).toBe(200);
    },
  );

  test('a GET that kills every connection is sent twice', async () => {
    const { send, requests } = await start((socket) =>
      requests.length === 1 ? socket.write(OK) : socket[die](),
    );
    await send();
    await expect(send()).rejects.toMatchObject({ wasResent: true });
    expect(requests).toHaveLength(3);
  });
});

test('a 408 that closes a reused connection is no answer to a GET', async () => {
  const { send } = await start((socket, count) =>
    count === 0
      ? socket.write(OK)
      : socket.end('HTTP/1.1 408 Timeout\r\nConnection: close\r\n\r\n'),
  );
  await send();
  expect((await send()).status).toBe(200);
  expect((await send({ method: 'POST' })).status).toBe(408);
});

test('a GET whose answer has begun is not repeated', async () => {
  const { send, requests } = await start((socket, count) =>
    count === 0 ? socket.write(OK) : socket.end('HTTP/1.1 102 Processing\r\n\r\n'),
  );
  await send();
  await expect(send()).rejects.toMatchObject({ sent: true });
  expect(requests).toHaveLength(2);
});

test('a last request closes its connection, though the server would keep it', async () => {
  const { send, requests, sockets } = await start((socket) => socket.write(OK));
  await send({ isLast: true });
  await send();
  expect(requests[0]).toMatch(/\r\nConnection: close\r\n\r\n$/);
  expect(sockets).toHaveLength(2);
});

test.each([
  'Content-Length : 2\r\n\r\nok',
  'Transfer-Encoding\t: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n',
])('the framing %j is understood, and its connection is not reused', async (rest) => {
  const { send, sockets } = await start((socket) => socket.write(`HTTP/1.1 200 OK\r\n${rest}`));
  const { head, body } = await send();
  expect([head.text, String(await collect(body))]).toEqual(['', 'ok']);
  await send();
  expect(sockets).toHaveLength(2);
});

test('an upgrade passes on interim responses', async () => {
  const { send } = await start((socket) =>
    socket.write(`HTTP/1.1 102 Processing\r\nA: b\r\n\r\n${OK}`),
  );
  const interims = [];
  await send({ upgrade: true, sendInterim: (status, head) => interims.push([status, head.text]) });
  expect(interims).toEqual([[102, 'A: b\r\n']]);
});

test("blanks before a colon are removed from an upgrade's heads, but not from its tunnel", async () => {
  const { send } = await start((socket) => {
    socket.write('HTTP/1.1 102 Processing\r\nA : b\r\n\r\nHTTP/1.1 101 Go\r\nX-A ');
    setImmediate(() =>
      socket.end(': b : c\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\nd : e\n\n'),
    );
  });
  const { head, tunnel } = await send({ upgrade: true });
  expect([head.text, await text(tunnel)]).toEqual(['X-A: b : c\r\n', 'd : e\n\n']);
});
