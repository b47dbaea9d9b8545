import { once } from 'node:events';
import { createServer } from 'node:net';
import { collect } from '@covey/bytes';
import { gate, until } from '@covey/harness';
import { expect, onTestFinished, test } from 'vitest';
import { limits } from './limits.ts';
import { CLOSE, dial, dialHttp2, get, listen, reply } from './testing/sockets.ts';

const MiB = 1024 * 1024;

async function http2To(respond, fastLane = false) {
  const session = await dialHttp2(respond, fastLane);
  const upload = () => session.request({ ':method': 'POST', ':path': '/' });
  const windowIs = (bytes) =>
    until(`the window is ${bytes}`, () => session.remoteSettings.initialWindowSize === bytes);
  return { session, upload, windowIs };
}

test('with node:http2, uploads share one window, and go on when it narrows under them', async () => {
  const { upload, windowIs } = await http2To(async ({ body }) =>
    reply(String((await collect(body)).length)),
  );
  const first = upload();
  await windowIs(4 * MiB);
  await new Promise((resolve) => first.write(Buffer.alloc(MiB), resolve));
  const others = Array.from({ length: 15 }, upload);
  await windowIs(MiB / 4);
  const sizes = [first, ...others].map(async (stream) =>
    Number(Buffer.concat(await stream.end(Buffer.alloc(MiB)).toArray())),
  );
  expect(await Promise.all(sizes)).toEqual([2 * MiB, ...Array(15).fill(MiB)]);
  await windowIs(65_535);
});

test('with node:http2, an upload is reset when too much is unread', async () => {
  const before = limits.http2UnreadBytes;
  limits.http2UnreadBytes = MiB;
  onTestFinished(() => void (limits.http2UnreadBytes = before));
  const { upload } = await http2To(() => new Promise(() => undefined));
  const [error] = await once(upload().end(Buffer.alloc(8 * MiB)), 'error');
  expect(error.message).toContain('NGHTTP2_INTERNAL_ERROR');
});

test.each([true, false])(
  'with --fast-lane=%s, large HTTP/2 responses that are not taken leave room for another',
  async (fastLane) => {
    const body = Buffer.alloc(8 * MiB);
    const { session } = await http2To(() => reply(body), fastLane);
    const ask = () => session.request({ ':path': '/' }).on('error', () => undefined);
    await Promise.all(Array.from({ length: 100 }, () => once(ask(), 'response')));
    expect(Buffer.concat(await ask().toArray()).length).toBe(body.length);
  },
);

test.each([true, false])(
  'with --fast-lane=%s, a pipelined request is not begun before its turn',
  async (fastLane) => {
    const steps = [];
    const listener = await listen(fastLane, async ({ target }) => {
      steps.push(`begin ${target}`);
      await new Promise(setImmediate);
      steps.push(`end ${target}`);
      return reply('');
    });
    const client = dial(listener);
    client.socket.write(get('/1') + get('/2', CLOSE));
    await client.closed;
    expect(steps).toEqual(['begin /1', 'end /1', 'begin /2', 'end /2']);
  },
);

test('a slow client of a stream keeps one chunk waiting, and none of the shared buffer', async () => {
  const chunk = Buffer.alloc(5000);
  const listener = await listen(true, () => reply({ read: async () => chunk, cancel() {} }));
  const server = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const client = dial(server.address());
  onTestFinished(() => void client.socket.destroy());
  client.socket.pause().write(get('/'));
  const [socket] = await once(server, 'connection');
  const buffers = new Set();
  const write = socket.write.bind(socket);
  socket.write = (data, ...rest) => {
    if (typeof data !== 'string' && !data.includes('HTTP')) buffers.add(data.buffer);
    return write(data, ...rest);
  };
  listener.take(socket);
  await until('the client is behind', () => socket.writableLength > 0);
  expect(socket.writableLength).toBeLessThan(2 * chunk.length);
  expect([...buffers].every((buffer) => buffer === chunk.buffer)).toBe(true);
});

test('the heads of pipelined requests are bounded in bytes', async () => {
  const first = gate();
  const listener = await listen(false, () => first.opened.then(() => reply('')));
  const client = dial(listener);
  client.socket.write(get('/', `Padding: ${'x'.repeat(60_000)}\r\n`).repeat(19) + get('/', CLOSE));
  await until('all are read', () => listener.openRequests() === 20);
  first.open();
  expect((await client.closed).match(/(?<=HTTP\/1.1 )\d+/g)).toEqual([
    ...Array(17).fill('200'),
    '429',
  ]);
});
