import { collect } from '@covey/bytes';
import { describe, expect, test, vi } from 'vitest';
import { CLOSE, dial, exchange, get, listen, reply } from './testing/sockets.ts';

const streamOf = (...chunks) => ({
  read: async () => {
    const next = await chunks.shift();
    if (next instanceof Error) throw next;
    return next && Buffer.from(next);
  },
  cancel: vi.fn(),
});
const bodies = (text) => [...text.matchAll(/<(.*?)>/g)].map((match) => match[1]);

describe.each([true, false])('with the fast lane %s', (fastLane) => {
  test('pipelined hits, misses and uploads are answered in order', async () => {
    const listener = await listen(fastLane, ({ target, body }) => {
      if (body) return collect(body).then((bytes) => reply(`<${bytes}>`));
      return target === '/miss'
        ? new Promise(setImmediate).then(() => reply('<miss>'))
        : reply(`<${target}>`);
    });
    const post = 'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 4\r\n\r\nsent';
    const text = await exchange(
      listener,
      get('/1') + get('/miss') + get('/2') + post + get('/3', CLOSE),
    );
    expect(bodies(text)).toEqual(['/1', 'miss', '/2', 'sent', '/3']);
  });

  test('a head may come a byte at a time', async () => {
    const listener = await listen(fastLane, ({ host }) => reply(`<${host}>`));
    expect(bodies(await exchange(listener, ...get('/', CLOSE)))).toEqual(['example.com']);
  });

  test('HEAD, 204 and 304 have no body, and fields keep their repeats and bytes', async () => {
    const fieldLines = 'Set-Cookie: a\r\nSet-Cookie: b\r\nName: caf\xe9\r\n';
    const listener = await listen(fastLane, ({ target }) =>
      reply('<body>', { status: Number(target.slice(1)), fieldLines }),
    );
    const text = await exchange(
      listener,
      get('/200').replace('GET', 'HEAD') + get('/204') + get('/304', CLOSE),
    );
    expect(bodies(text)).toEqual([]);
    expect([
      text.split(fieldLines).length - 1,
      text.match(/Content-Length: 6/g).length,
      text.match(/^Date:/gm).length,
    ]).toEqual([3, 1, 3]);
  });

  test('a body of unknown length is chunked', async () => {
    const listener = await listen(fastLane, () => reply(streamOf('ab', 'c')));
    expect(await exchange(listener, get('/', CLOSE))).toMatch(
      /chunked\r\n\r\n2\r\nab\r\n1\r\nc\r\n0\r\n\r\n$/,
    );
  });

  test.each([
    ['fails', undefined, ['ab', new Error('cut')]],
    ['is short', 5, ['ab']],
    ['is long', 3, ['ab', 'cd']],
  ])('the connection is aborted when a body %s', async (_, length, chunks) => {
    const listener = await listen(fastLane, () => reply(streamOf(...chunks), { length }));
    expect(await exchange(listener, get('/'))).not.toMatch(/0\r\n\r\n$|abc/);
  });

  test('a client that stops reading stops its stream, and its leaving cancels it', async () => {
    let readBytes = 0;
    const body = {
      read: async () => ((readBytes += 65_536), Buffer.alloc(65_536)),
      cancel: vi.fn(),
    };
    const listener = await listen(fastLane, ({ target }) =>
      reply(target === '/endless' ? body : 'ok'),
    );
    const { socket } = dial(listener);
    socket.pause().write(get('/endless'));
    let before;
    do {
      before = readBytes;
      await exchange(listener, get('/', CLOSE));
    } while (readBytes === 0 || readBytes !== before);
    expect(readBytes).toBeLessThan(32 * 1024 * 1024);
    socket.destroy();
    await vi.waitFor(() => expect(body.cancel).toHaveBeenCalled());
  });

  test('responses that a slow client has not taken are not overwritten by later ones', async () => {
    const listener = await listen(fastLane, ({ target }) => reply(`<${target.repeat(3000)}>`));
    const targets = Array.from({ length: 800 }, (_, i) => `/${1000 + i}`);
    const slow = dial(listener);
    slow.socket.pause().write(targets.map((target) => get(target)).join('') + get('/', CLOSE));
    for (let i = 0; i < 20; i++) await exchange(listener, get('/other', CLOSE));
    slow.socket.resume();
    const received = bodies(await slow.closed);
    expect(targets.filter((target, i) => received[i] !== target.repeat(3000))).toEqual([]);
  });

  test('a client that half closes still gets its answer', async () => {
    const client = dial(await listen(fastLane, () => reply('<ok>')));
    client.socket.end(get('/'));
    expect(bodies(await client.closed)).toEqual(['ok']);
  });

  test.each([
    [400, 'nonsense\r\n\r\n'],
    [400, 'GET / HTTP/1.1\r\n\r\n'],
    [400, get('/', 'Host: other\r\n')],
    [400, 'GET / HTTP/1.1\r\nHost: a/b\r\n\r\n'],
    [400, 'GET / HTTP/1.1\nHost: a\n\n'],
    [400, get('/', 'A: b\r\n folded\r\n')],
    [400, get('/', 'Content-Length: 1\r\nTransfer-Encoding: chunked\r\n')],
    [405, 'CONNECT example.com:443 HTTP/1.1\r\nHost: example.com\r\n\r\n'],
    [417, get('/', 'Expect: miracles\r\n')],
    [431, get('/', `Big: ${'x'.repeat(70_000)}\r\n`)],
    [500, get('/throw', CLOSE)],
  ])('answers %i to bad request %#, after the good one before it', async (status, request) => {
    const listener = await listen(fastLane, ({ target }) =>
      target === '/good' ? reply('<ok>') : Promise.reject(new Error('no')),
    );
    expect(await exchange(listener, get('/good') + request)).toMatch(
      new RegExp(`<ok>HTTP/1.1 ${status} .*Refused-By: test`, 's'),
    );
  });

  test('closing lets a request finish and ends idle connections', async () => {
    let finish;
    const listener = await listen(fastLane, ({ target }) =>
      target === '/slow' ? new Promise((resolve) => (finish = resolve)) : reply('<ok>'),
    );
    const [busy, idle] = [dial(listener), dial(listener)];
    busy.socket.write(get('/slow'));
    idle.socket.write(get('/'));
    await vi.waitFor(() => expect(finish && idle.text).toContain('<ok>'));
    const closed = listener.close(20_000);
    await idle.closed;
    finish(reply('<late>'));
    expect(await busy.closed).toContain('<late>');
    await closed;
  });
});
