import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { collect } from '@covey/bytes';
import { PeerFailure } from '@covey/object-space';
import { createLog } from '@covey/telemetry';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { FrameBatch, FrameReader, Kind } from './frames.ts';
import { PeerClient } from './peer-client.ts';
import { listenForPeers } from './peer-server.ts';

const log = createLog('test', 'silent');

function clientOf(port, secret = 'shared', id = 'b') {
  const client = new PeerClient({ id: 'a', secret }, log);
  client.usePeers([{ id, peerHost: '127.0.0.1', peerPort: port, incarnation: '1' }]);
  onTestFinished(() => client.close());
  return client;
}

async function serverOf(serve) {
  const server = await listenForPeers({
    host: '127.0.0.1',
    port: 0,
    self: { id: 'b', secret: 'shared' },
    log,
    serve,
  });
  onTestFinished(() => server.close());
  return server;
}

async function rawServer(onSocket) {
  const server = createServer((socket) => {
    onSocket(socket.on('error', () => undefined));
    sockets.push(socket);
  }).listen(0, '127.0.0.1');
  const sockets = [];
  await once(server, 'listening');
  onTestFinished(() => void [server.close(), sockets.forEach((socket) => socket.destroy())]);
  return server.address().port;
}

test('frames survive any split of the stream', () => {
  const frame = fc.record({
    kind: fc.integer({ min: 1, max: 255 }),
    callId: fc.nat(),
    text: fc.string({ unit: 'grapheme' }),
    size: fc.constantFrom(0, 1, 500, 20_000),
  });
  fc.assert(
    fc.property(
      fc.array(frame),
      fc.array(fc.integer({ min: 1, max: 9000 }), { minLength: 1 }),
      (frames, cuts) => {
        const batch = new FrameBatch();
        for (const { kind, callId, text, size } of frames)
          batch.add(kind, callId, text, Buffer.alloc(size, kind));
        const stream = Buffer.concat(batch.take());
        const read = [];
        const reader = new FrameReader(1e6, ({ bytes, ...rest }) => {
          expect(bytes.every((byte) => byte === rest.kind)).toBe(true);
          read.push({ ...rest, size: bytes.length });
        });
        for (let at = 0, i = 0; at < stream.length; i++)
          reader.push(stream.subarray(at, (at += cuts[i % cuts.length])));
        expect(read).toEqual(frames);
      },
    ),
    { seed: 7, numRuns: 100 },
  );
});

test('calls share one connection and are answered in any order', async () => {
  const first = {};
  first.promise = new Promise((resolve) => (first.resolve = resolve));
  const server = await serverOf((from, message) =>
    message.type === 'slow' ? first.promise : { type: `for ${from}`, body: message.body },
  );
  const client = clientOf(server.port);
  const slow = client.call('b', { type: 'slow' });
  const echo = await client.call('b', { type: 'echo', body: Buffer.alloc(300_000, 7) });
  expect(echo.type).toBe('for a');
  expect(Buffer.alloc(300_000, 7).equals(echo.body)).toBe(true);
  expect((await client.call('b', { type: 'echo', body: Buffer.alloc(0) })).body).toHaveLength(0);
  first.resolve({ type: 'late' });
  expect(await slow).toEqual({ type: 'late' });
});

test('an unread stream stops at its window, holds up no other call, and is cancelled at its source', async () => {
  let producedBytes = 0;
  const cancel = vi.fn();
  const read = async () => ((producedBytes += 65_536), Buffer.alloc(65_536));
  const server = await serverOf((_, { type }) =>
    type === 'endless' ? { type, body: { read, cancel } } : { type },
  );
  const client = clientOf(server.port);
  const { body } = await client.call('b', { type: 'endless' });
  for (let i = 0; i < 20; i++) await client.call('b', { type: 'other' });
  expect(producedBytes).toBe(512 * 1024);
  for (let i = 0; i < 40; i++) expect(await body.read()).toHaveLength(65_536);
  body.cancel();
  await vi.waitFor(() => expect(cancel).toHaveBeenCalled());
});

test('a stream that fails at its source fails for its reader', async () => {
  const body = { read: () => Promise.reject(new Error('cut short')), cancel() {} };
  const client = clientOf((await serverOf(() => ({ type: 'x', body }))).port);
  await expect(collect((await client.call('b', { type: 'x' })).body)).rejects.toThrow('cut short');
});

test('a wrong secret is refused with the reason, and the right one is never sent', async () => {
  const serve = vi.fn(() => ({ type: 'done' }));
  const server = await serverOf(serve);
  await expect(clientOf(server.port, 'other').call('b', { type: 'x' })).rejects.toThrow(
    /COVEY_CLUSTER_SECRET/,
  );
  expect(serve).not.toHaveBeenCalled();

  let seen = '';
  const tap = await rawServer((socket) => {
    const upstream = connect(server.port, '127.0.0.1').on('error', () => undefined);
    for (const end of [socket, upstream]) end.on('data', (chunk) => (seen += chunk));
    socket.pipe(upstream).pipe(socket);
  });
  await clientOf(tap).call('b', { type: 'x' });
  expect(seen).toContain('proof');
  expect(seen).not.toContain('shared');
});

test('another protocol version, or another node at the address, is refused', async () => {
  const batch = new FrameBatch();
  batch.add(Kind.hello, 0, JSON.stringify({ protocol: 99, id: 'b' }), Buffer.alloc(0));
  const port = await rawServer((socket) => socket.write(Buffer.concat(batch.take())));
  await expect(clientOf(port).call('b', { type: 'x' })).rejects.toThrow(/protocols 99 and/);
  const server = await serverOf(() => ({ type: 'done' }));
  await expect(clientOf(server.port, 'shared', 'c').call('c', { type: 'x' })).rejects.toThrow(
    /answered by b/,
  );
});

test('garbage on the peer port closes that connection alone', async () => {
  const server = await serverOf(() => ({ type: 'done' }));
  const stranger = connect(server.port, '127.0.0.1').resume();
  stranger.write('GET / HTTP/1.1\r\nHost: x\r\n\r\n');
  await once(stranger, 'close');
  expect(await clientOf(server.port).call('b', { type: 'x' })).toEqual({ type: 'done' });
});

test('a silent peer fails its calls, and later calls do not wait for it', async () => {
  const client = clientOf(await rawServer(() => undefined));
  await expect(client.call('b', { type: 'x' })).rejects.toThrow(/no answer/);
  const next = client.call('b', { type: 'x' }).catch((error) => error);
  expect(await Promise.race([next, new Promise(setImmediate)])).toBeInstanceOf(PeerFailure);
});

test('a dead peer fails the calls that wait on it', async () => {
  const serve = vi.fn(() => new Promise(() => undefined));
  const server = await serverOf(serve);
  const call = clientOf(server.port)
    .call('b', { type: 'x' })
    .catch((error) => error);
  await vi.waitFor(() => expect(serve).toHaveBeenCalled());
  await server.close();
  expect(await call).toBeInstanceOf(PeerFailure);
});
