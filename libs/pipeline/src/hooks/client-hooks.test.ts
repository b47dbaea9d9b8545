import { describe, expect, test, vi } from 'vitest';
import { cacheFor, RELAY_TOKEN, reply, requestFor, Rig } from '../testing/rig.ts';

const HIT = 'hit; detail=local';
const STORED = 'fwd=uri-miss; stored';
const sending = (headers) => ({ headers });

describe('onRequest', () => {
  test('is shown the request, and leaves it as it was sent unless it changes it', async () => {
    const seen = [];
    const onRequest = ({ method, url, headers, client }) =>
      void seen.push(method, url.href, headers.get('x-a'), client);
    const rig = new Rig({ hooks: { onRequest } });
    await rig.ask('//\xc3\xa9?"', sending({ 'X-A': '1', Host: 'site.test:99999' }));
    expect(seen).toEqual(['GET', 'http://site.test//%C3%A9?%22', '1', '192.0.2.1']);
    expect(rig.seen[0].target).toBe('//\xc3\xa9?"');
    expect(rig.seen[0].fields).toContain('X-A');
  });

  test('answers with a Response, which no error page replaces', async () => {
    const headers = [
      ['Set-Cookie', 'a=1'],
      ['Set-Cookie', 'b=2'],
      ['Content-Length', '99'],
    ];
    const rig = new Rig({
      site: { errorPages: [{ status: '4xx', file: { type: 'text/html', text: 'page' } }] },
      hooks: { onRequest: async () => new Response('né', { status: 401, headers }) },
    });
    const answer = await rig.ask('/');
    expect(answer).toMatchObject({ status: 401, text: 'né', length: 3, cache: 'fwd=bypass' });
    expect(answer.headers['set-cookie']).toBe('a=1, b=2');
    expect([answer.headers['content-length'], rig.seen]).toEqual([undefined, []]);
  });

  test('changes the URL for the site, the rules, the key and the origin', async () => {
    function onRequest({ url }) {
      url.search = '';
      url.pathname = url.pathname.toLowerCase();
      if (url.pathname === '/other') url.host = 'other.test';
    }
    const sites = [
      { bypassPaths: ['/cart/**'] },
      { name: 'other', hosts: ['other.test'], source: { preserveHost: true } },
    ];
    const rig = new Rig({ sites, hooks: { onRequest } });
    expect(await rig.ask('/A?x')).toMatchObject({ text: 'page /a', cache: STORED });
    expect((await rig.ask('/a?y')).cache).toBe(HIT);
    expect((await rig.ask('/CART/x')).cache).toBe('fwd=bypass');
    await rig.ask('/other');
    expect(rig.seen.at(-1).headers.host).toBe('other.test');
  });

  test('keeps copies apart by the key, and one purge removes them all', async () => {
    const onRequest = (request) => void (request.key = JSON.parse(request.headers.get('k')));
    const rig = new Rig({ hooks: { onRequest } });
    const askAll = async () => {
      const caches = new Set();
      for (const k of ['[]', '["a b"]', '["a","b"]', '["ab"]', '[""]'])
        caches.add((await rig.ask('/', sending({ k }))).cache);
      return [...caches];
    };
    expect([await askAll(), await askAll()]).toEqual([[STORED], [HIT]]);
    rig.members.get('n1').role.cache.purge({ position: 'log:1:a', request: { urls: ['/'] } });
    expect(await askAll()).toEqual([STORED]);
  });

  test("sets a header for the origin, and no client's trick puts that answer in another's place", async () => {
    function onRequest({ headers }) {
      headers.set('X-Request-Id', String(Math.random()));
      if (headers.has('x-phone')) headers.set('X-Device', 'phone');
      else headers.delete('X-Device');
    }
    const rig = new Rig({ hooks: { onRequest } });
    rig.answer = ({ headers }) => reply(`${headers['x_device'] ?? headers['x-device']}`);
    const tricks = [{ 'X-Device': 'phone' }, { X_Device: 'tv' }, { Connection: 'x-device' }];
    for (const [index, trick] of tricks.entries()) {
      await rig.ask(`/${index}`, sending({ ...trick, 'X-Phone': '1' }));
      await rig.ask(`/${index}`, sending(trick));
      const phone = await rig.ask(`/${index}`, sending({ 'X-Phone': '1' }));
      expect(phone).toMatchObject({ text: 'phone', cache: HIT });
      expect(await rig.ask(`/${index}`)).toMatchObject({ text: 'undefined', cache: HIT });
    }
  });

  test('passes a request, though its URL is cached', async () => {
    const onRequest = (request) => void (request.pass = request.headers.has('x-preview'));
    const rig = new Rig({ hooks: { onRequest } });
    await rig.ask('/');
    expect((await rig.ask('/', sending({ 'X-Preview': '1' }))).cache).toBe('fwd=bypass');
  });

  test('does not see a request that is redirected to HTTPS', async () => {
    const onRequest = ({ url }) => void (url.search = '');
    const rig = new Rig({ hooks: { onRequest }, listener: { redirectHttps: true } });
    expect((await rig.ask('/?sig=1')).headers.location).toBe('https://site.test/?sig=1');
  });

  test.each([
    [() => JSON.parse('{'), /JSON/],
    [() => Promise.reject(Object.create(null)), /null prototype/],
    [() => new Promise(() => undefined), /over 20 ms/],
    [() => new Response(new ReadableStream()), /over 20 ms/],
    [() => new Response(Buffer.alloc(2 ** 20 + 1)), /over 1 MiB|over 20 ms/],
    [() => ({ status: 401 }), /must return a Response/],
    [() => false, /must return a Response/],
    [(request) => void (request.passes = true), /passes/],
    [(request) => void request.key.push({}), /request.key/],
    [({ headers }) => headers.set('a', '\x01'), /control character/],
  ])('%s fails its request alone', async (hook, cause) => {
    const onRequest = (request) => (request.headers.has('x-bad') ? hook(request) : undefined);
    const rig = new Rig({
      site: { errorPages: [{ status: '5xx', file: { type: 'text/html', text: 'sorry' } }] },
      hooks: { onRequest },
      hookTimeoutMs: 20,
    });
    const failed = await rig.ask('/', sending({ 'X-Bad': '1' }));
    expect(failed).toMatchObject({ status: 500, text: 'sorry' });
    expect(rig.log.error.mock.calls[0][0].cause).toMatch(cause);
    expect(await rig.ask('/')).toMatchObject({ status: 200, cache: STORED });
    const { hooks, load } = rig.members.get('n1');
    expect([hooks.read().hookFailures, load.waiting]).toEqual([{ onRequest: 1 }, 0]);
  });
});

describe('onResponse', () => {
  test('changes the head for one client, and never the copy or the framing', async () => {
    let count = 0;
    function onResponse(response) {
      if (count++ === 2) return;
      response.status = 203;
      response.headers.append('X-A', String(count));
      response.headers.delete('cache-status');
      response.headers.set('Content-Length', '1');
    }
    const rig = new Rig({ hooks: { onResponse } });
    rig.answer = () => reply('page', { ...cacheFor(60), 'X-A': '0' });
    const seen = [];
    for (let i = 0; i < 3; i++) {
      const { status, headers, cache } = await rig.ask('/');
      seen.push([status, headers['x-a'], cache, headers['content-length']]);
    }
    expect(seen).toEqual([
      [203, '0, 1', undefined, undefined],
      [203, '0, 2', undefined, undefined],
      [200, '0', HIT, undefined],
    ]);
  });

  test.each([() => Promise.reject(new Error('no')), (response) => void (response.status = 304)])(
    '%s gives 500, and lets go of the body',
    async (onResponse) => {
      const rig = new Rig({ hooks: { onResponse } });
      const body = { read: () => new Promise(() => undefined), cancel: vi.fn() };
      rig.answer = () => reply(body);
      const { status, cache } = await rig.ask('/', { method: 'POST' });
      expect([status, cache, body.cancel.mock.calls.length]).toEqual([500, 'fwd=bypass', 1]);
    },
  );
});

test('a hit with synchronous hooks makes no promise, and both get the same request', async () => {
  const hooks = { onRequest: vi.fn(), onResponse: vi.fn() };
  const rig = new Rig({ hooks });
  await rig.ask('/');
  expect(rig.respond(requestFor('/'))).not.toBeInstanceOf(Promise);
  expect(hooks.onResponse.mock.lastCall[1]).toBe(hooks.onRequest.mock.lastCall[0]);
});

test.each([
  ['a dispatcher', { 'covey-relay': RELAY_TOKEN, 'covey-hook': 'pass' }, 'fwd=bypass', 0],
  ['a client', { 'covey-relay': 'guess', 'covey-hook': 'pass' }, STORED, 1],
  [
    'a client of an older dispatcher',
    { 'covey-hook': 'pass', 'covey-relay': RELAY_TOKEN },
    STORED,
    0,
  ],
])("a hook's decision, from %s", async (_, headers, cache, calls) => {
  const onRequest = vi.fn();
  const rig = new Rig({ hooks: { onRequest } });
  expect((await rig.ask('/', { headers })).cache).toBe(cache);
  expect([onRequest.mock.calls.length, rig.seen[0].headers['covey-hook']]).toEqual([
    calls,
    undefined,
  ]);
});
