import { PassThrough } from 'node:stream';
import { collect } from '@covey/bytes';
import { Head } from '@covey/http-cache';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { limits } from './limits.ts';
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

function shorten(changes) {
  const before = { ...limits };
  Object.assign(limits, changes);
  onTestFinished(() => void Object.assign(limits, before));
}

describe.each([true, false])('with --fast-lane=%s', (fastLane) => {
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

  test('bytes of an upload that wait in the socket are not overtaken by later ones', async () => {
    const upload = Array.from({ length: 16_000 }, (_, i) => i).join();
    const gates = {};
    const listener = await listen(fastLane, async ({ method, body }) => {
      await new Promise((resolve) => (gates[method] = resolve));
      return reply(`<${body ? String(await collect(body)) === upload : 'slow'}>`);
    });
    const post = `POST / HTTP/1.1\r\nHost: a\r\n${CLOSE}Content-Length: ${upload.length}\r\n\r\n${upload}`;
    const client = dial(listener);
    async function send(text) {
      await new Promise((resolve) => client.socket.setNoDelay().write(text, resolve));
      for (let turn = 0; turn < 5; turn++) await new Promise(setImmediate);
    }
    for (const piece of [get('/'), post.slice(0, 60_000), post.slice(60_000, 60_100)])
      await send(piece);
    await vi.waitFor(() => gates.GET());
    await vi.waitFor(() => expect(gates.POST).toBeDefined());
    await send(post.slice(60_100));
    gates.POST();
    expect(bodies(await client.closed)).toEqual(['slow', 'true']);
  });

  test('a head may come a byte at a time', async () => {
    const listener = await listen(fastLane, ({ host }) => reply(`<${host}>`));
    expect(bodies(await exchange(listener, ...get('/', CLOSE)))).toEqual(['example.com']);
  });

  test('HEAD, 204 and 304 have no body, and fields keep their repeats and bytes', async () => {
    const fieldLines = 'Set-Cookie: a\r\nSet-Cookie: b\r\nName: caf\xe9\r\n';
    const listener = await listen(fastLane, ({ target }) =>
      reply('<body>', { status: Number(target.slice(1)), head: new Head(fieldLines) }),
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
      // From Node 24 on, node:http joins the chunks that are written together.
      /chunked\r\n\r\n(?:2\r\nab\r\n1\r\nc|3\r\nabc)\r\n0\r\n\r\n$/,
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
    [400, 'GET /a HTTP/2.0\r\nHost: a\r\n\r\n'],
    [400, 'GET /a HTTP/0.9\r\nHost: a\r\n\r\n'],
    [400, 'GET /a\r\nHost: a\r\n\r\n'],
    [400, 'GET /a\r\n\r\n'],
    [400, 'POST /a HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n'],
    [400, get('/', 'Content-Length: 1\r\nContent-Length: 1\r\n')],
    [400, get('/', 'Content-Length: +1\r\n')],
    [400, get('/', 'Transfer-Encoding: gzip, chunked\r\n')],
    [400, '\x16\x03\x01'],
    [405, 'CONNECT example.com:443 HTTP/1.1\r\nHost: example.com\r\n\r\n'],
    [400, get('/', `${'A: b\r\n'.repeat(2500)}Host: other\r\n`)],
    [414, get(`/${'x'.repeat(20_000)}`)],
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
    const [unused, busy, idle] = [dial(listener), dial(listener), dial(listener)];
    busy.socket.write(get('/slow'));
    idle.socket.write(get('/'));
    await vi.waitFor(() => expect(finish && idle.text).toContain('<ok>'));
    expect(listener.openRequests()).toBe(1);
    const closed = listener.close(60_000);
    await Promise.all([idle.closed, unused.closed]);
    const fieldLines = 'Set-Cookie: a\r\nSet-Cookie: b\r\n';
    finish(reply('<late>', { head: new Head(fieldLines) }));
    expect(await busy.closed).toMatch(/Connection: close.*<late>/s);
    expect(busy.text).toContain(fieldLines);
    await closed;
    await vi.waitFor(() => expect(listener.openRequests()).toBe(0));
  });

  test('closing cuts off a request that outlasts the grace', async () => {
    const listener = await listen(fastLane, () => new Promise(() => undefined));
    const answer = exchange(listener, get('/'));
    await vi.waitFor(() => expect(listener.openRequests()).toBe(1), 10_000);
    await listener.close(10);
    expect(await answer).toBe('');
  });

  test('a malformed body harms neither the answer before it nor another connection', async () => {
    const listener = await listen(fastLane, async ({ body }) => {
      await (body ? collect(body) : new Promise(setImmediate));
      return reply('<ok>');
    });
    const other = dial(listener);
    other.socket.write('GET / HT');
    const bad = `${get('/', 'Transfer-Encoding: chunked\r\n')}nonsense\r\n`;
    expect(await exchange(listener, get('/') + bad)).toMatch(/<ok>HTTP\/1.1 400/);
    other.socket.write(`TP/1.1\r\nHost: a\r\n${CLOSE}\r\n`);
    expect(bodies(await other.closed)).toEqual(['ok']);
  });

  test('a client that leaves cancels the streams of all its pipelined requests', async () => {
    const streams = [];
    const listener = await listen(fastLane, () => {
      streams.push(streamOf('a', new Promise(() => undefined)));
      return reply(streams.at(-1));
    });
    const client = dial(listener);
    client.socket.write(get('/1') + get('/2'));
    await vi.waitFor(() => expect(client.text).toContain('chunked'), 10_000);
    client.socket.resetAndDestroy();
    await vi.waitFor(() => {
      for (const stream of streams) expect(stream.cancel).toHaveBeenCalled();
      expect(listener.openRequests()).toBe(0);
    }, 10_000);
  });

  test('a slow head gets 408, and an idle connection is closed', async () => {
    shorten({ headTimeoutMs: 1000, idleTimeoutMs: 1000 });
    const listener = await listen(fastLane, () => reply('<ok>'));
    const [slow, idle] = await Promise.all([
      exchange(listener, 'GET / HTTP/1.1\r\nHo'),
      exchange(listener, get('/')),
    ]);
    expect(slow).toMatch(/^HTTP\/1.1 408 .*Refused-By: test/s);
    expect(idle).toMatch(/<ok>$/);
  });

  test('a client that takes nothing is dropped', async () => {
    shorten({ sendTimeoutMs: 200 });
    const body = { read: async () => Buffer.alloc(65_536), cancel: vi.fn() };
    const { socket } = dial(await listen(fastLane, () => reply(body)));
    socket.pause().write(get('/'));
    await vi.waitFor(() => expect(body.cancel).toHaveBeenCalled(), 20_000);
    socket.destroy();
  });

  test('absolute targets, HTTP/1.0 and unregistered statuses are served', async () => {
    const listener = await listen(fastLane, ({ host, target }) =>
      reply(`<${host} ${target}>`, { status: 999 }),
    );
    const text = await exchange(
      listener,
      `${get('/')}${get('http://B.test?q')}GET /old HTTP/1.0\r\n\r\n`,
    );
    expect(bodies(text)).toEqual(['example.com /', 'b.test /?q', ' /old']);
    expect(text.match(/HTTP\/1.1 999/g)).toHaveLength(3);
  });

  test('an upload that nobody reads is not taken for a request', async () => {
    const listener = await listen(fastLane, ({ target }) => reply(`<${target}>`));
    const inner = get('/inner').repeat(5000);
    const head = get('/outer', `Content-Length: ${inner.length}\r\n`);
    expect(bodies(await exchange(listener, head, inner, get('/next', CLOSE)))).toEqual([
      '/outer',
      '/next',
    ]);
  });

  test('a body that was never asked for ends the connection', async () => {
    const listener = await listen(fastLane, () => reply('<no>', { status: 403 }));
    const text = await exchange(
      listener,
      get('/', 'Expect: 100-continue\r\nContent-Length: 5\r\n'),
    );
    expect(text).toMatch(/^HTTP\/1.1 403 .*Connection: close/s);
  });

  test('a client that sends no more of its body is dropped', async () => {
    shorten({ sendTimeoutMs: 200 });
    const failed = vi.fn(() => reply(''));
    const listener = await listen(fastLane, ({ body }) => collect(body).catch(failed));
    await exchange(listener, `${get('/', 'Content-Length: 5\r\n')}ab`);
    await vi.waitFor(() => expect(failed).toHaveBeenCalled());
  });

  test('an upload that is not read holds its client back, and then arrives whole', async () => {
    let read;
    const listener = await listen(fastLane, async ({ body }) => {
      if (body) await new Promise((resolve) => (read = resolve));
      return reply(`<${body && (await collect(body)).length}>`);
    });
    const sizeBytes = 32 * 1024 * 1024;
    const client = dial(listener);
    client.socket.write(get('/', `${CLOSE}Content-Length: ${sizeBytes}\r\n`));
    client.socket.write(Buffer.alloc(sizeBytes));
    for (let i = 0; i < 100; i++) await exchange(listener, get('/', CLOSE));
    expect(client.socket.writableLength).toBeGreaterThan(0);
    read();
    expect(bodies(await client.closed)).toEqual([String(sizeBytes)]);
  });

  test('a WebSocket gets the bytes that came with its head', async () => {
    const listener = await listen(fastLane, async ({ upgrade }) =>
      reply('', upgrade && { status: 101, tunnel: new PassThrough() }),
    );
    const client = dial(listener);
    client.socket.write(`${get('/', 'Connection: Upgrade\r\nUpgrade: websocket\r\n')}<early>`);
    await vi.waitFor(() => expect(client.text).toMatch(/^HTTP\/1.1 101 .*<early>$/s));
    client.socket.write('<late>');
    await vi.waitFor(() => expect(bodies(client.text)).toEqual(['early', 'late']));
  });

  test('HTTP/1.0 is kept alive if it asks, until a body has no length', async () => {
    const listener = await listen(fastLane, ({ target }) =>
      reply(target === '/1' ? '<1>' : streamOf('<2>')),
    );
    const ask = (target) => `GET ${target} HTTP/1.0\r\nConnection: keep-alive\r\n\r\n`;
    expect(await exchange(listener, ask('/1') + ask('/2'))).toMatch(
      /Connection: keep-alive.*<1>.*Connection: close\r\n\r\n<2>$/s,
    );
  });

  test("a taken port rejects with Node's error", async () => {
    const { port, url } = await listen(fastLane, () => reply('ok'));
    await expect(listen(fastLane, () => reply(''), { port })).rejects.toMatchObject({
      code: 'EADDRINUSE',
    });
    expect(await (await fetch(url)).text()).toBe('ok');
  });
});

test("with Covey's own parser, a half-closed client counts as gone once its response stands still", async () => {
  shorten({ halfClosedTimeoutMs: 1 });
  const gone = vi.fn();
  const body = streamOf('a', new Promise(() => undefined));
  const listener = await listen(true, ({ target, whenGone }) =>
    target === '/miss' ? new Promise(() => whenGone(gone)) : reply(body),
  );
  for (const target of ['/miss', '/stalled']) {
    const client = dial(listener);
    client.socket.end(get(target));
    await client.closed;
  }
  await vi.waitFor(
    () => expect([gone.mock.calls.length, body.cancel.mock.calls.length > 0]).toEqual([1, true]),
    10_000,
  );
});
