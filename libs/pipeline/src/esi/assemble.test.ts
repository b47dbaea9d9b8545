import { brotliDecompressSync, constants, gunzipSync } from 'node:zlib';
import { collect } from '@covey/bytes';
import { LIMITS } from '@covey/esi';
import { expect, test, vi } from 'vitest';
import { esiSite, gate, html, include, streamOf, timesAsked } from '../testing/esi-site.ts';
import { cacheFor, read, requestFor } from '../testing/rig.ts';

const PRIVATE = { 'Cache-Control': 'private' };
const OPTIONAL = 'onerror="continue"';
const textOf = (bytes) => Buffer.from(bytes).toString();

test('each fragment has its own lifetime and tags, and may include others', async () => {
  const rig = esiSite({
    '/': `a${include('/short')}b${include('http://site.test/tagged')}c`,
    '/short': () => html(`(${include('inner')})`, cacheFor(5)),
    '/inner': 'inner',
    '/tagged': () => html('tagged', { ...cacheFor(60), 'Cache-Tag': 'menu' }),
  });
  const asked = () => ['/', '/short', '/inner', '/tagged'].map((path) => timesAsked(rig, path));
  const page = await rig.ask('/');
  expect([page.text, page.length]).toEqual(['a(inner)btaggedc', 16]);
  rig.nowMs += 6000;
  await rig.ask('/');
  expect(asked()).toEqual([1, 2, 1, 1]);
  rig.members.get('n1').role.cache.purge({ position: 1, request: { tags: ['menu'] } });
  expect((await rig.ask('/')).text).toBe(page.text);
  expect(asked()).toEqual([1, 2, 1, 2]);
});

test("a private fragment is each client's own, and no cache downstream may keep the page", async () => {
  const shared = {
    'Cache-Control': 'public, s-maxage=600',
    'CDN-Cache-Control': 'max-age=600',
    'Surrogate-Control': 'max-age=600',
    Expires: 'Fri, 01 Jan 2100 00:00:00 GMT',
  };
  const rig = esiSite(
    {
      '/': () => html(`Hello ${include('/me')}`, shared),
      '/me': ({ headers }) => html(headers.cookie, { ...PRIVATE, 'Set-Cookie': headers.cookie }),
    },
    { rules: [{ headers: { 'Cloudflare-CDN-Cache-Control': 'max-age=9' } }] },
  );
  const names = ['u=ann', 'u=bob', 'u=cy'];
  const pages = await Promise.all(names.map((Cookie) => rig.ask('/', { headers: { Cookie } })));
  expect(pages.map(({ text }) => text)).toEqual(names.map((name) => `Hello ${name}`));
  expect(timesAsked(rig, '/')).toBe(1);
  for (const { headers } of pages) {
    expect(Object.keys(headers).sort().join()).toBe('cache-control,cache-status,content-type,vary');
    expect(headers['cache-control']).toBe('private, no-store');
  }
});

test("a fragment is a plain GET, whatever the page's request was", async () => {
  const rig = esiSite(
    {
      '/': () => html(include('/f?b=%2f&amp;a'), { 'Set-Cookie': 'own=1' }),
      '/f': () => html('f', PRIVATE),
    },
    { rules: [{ match: { path: '/f' }, pass: true }] },
  );
  const headers = { Cookie: 'a=1', 'Content-Length': '1', 'If-Match': '"a"', Range: 'bytes=0-0' };
  const page = await rig.ask('/', { method: 'POST', headers, body: streamOf(['x']) });
  expect([page.text, page.headers['set-cookie']]).toEqual(['f', 'own=1']);
  expect(rig.seen[1]).toMatchObject({ method: 'GET', target: '/f?b=%2f&a', body: undefined });
  const carried = Object.keys(headers).filter((name) => name.toLowerCase() in rig.seen[1].headers);
  expect(carried).toEqual(['Cookie']);
});

test('an include reaches no other site, and nothing that the client may not ask for', async () => {
  const sources = ['http://other.test/f', '/other/f', '/staff'];
  const rules = [{ esi: true }, { match: { path: '/staff' }, allow: ['10.0.0.0/8'] }];
  const rig = esiSite(
    { '/': `[${sources.map((src) => include(src, OPTIONAL)).join('')}]`, '/staff': 'staff' },
    {
      sites: [
        { name: 'a', rules },
        { name: 'b', prefix: '/other/' },
      ],
    },
  );
  expect((await rig.ask('/', { remoteAddress: '10.0.0.1' })).text).toBe('[staff]');
  expect((await rig.ask('/')).text).toBe('[]');
  expect(rig.seen.map(({ target }) => target)).toEqual(['/', '/staff']);
});

test('an include is never taken for a purge', async () => {
  const rig = esiSite({ '/': include('/purge/a'), '/purge/a': 'a' });
  const answer = vi.fn();
  rig.members.get('n1').purges = { answer };
  expect((await rig.ask('/')).text).toBe('a');
  expect(answer.mock.calls.map(([{ request }]) => request.target)).toEqual(['/']);
});

test.each([
  ['an error', () => html('an error page', {}, 404)],
  ['a redirect', () => html('moved', { Location: '/good' }, 302)],
  ['no answer', () => Promise.reject(new Error('down'))],
  ['half a body', () => html(streamOf(['half', new Error('cut')]), PRIVATE)],
  ['a failed include of its own', () => html(`half${include('/missing')}`)],
])('a fragment with %s gives way to alt or onerror, or fails the page', async (_, bad) => {
  const rig = esiSite({
    '/alt': `a${include('/bad', 'alt="/good"')}b`,
    '/continue': `a${include('/bad', `alt="/bad" ${OPTIONAL}`)}b`,
    '/needed': `a${include('/bad')}b`,
    '/bad': bad,
    '/good': 'good',
  });
  expect((await rig.ask('/alt')).text).toBe('agoodb');
  expect((await rig.ask('/continue')).text).toBe('ab');
  const { status, text, headers } = await rig.ask('/needed');
  expect([status, headers['cache-control']]).toEqual([502, 'no-store']);
  expect(text).toBe('A part of the page could not be read.\n');
});

test('a fragment that fails after the head has left cuts the page short', async () => {
  const slow = gate();
  const rig = esiSite({ '/': `a${include('/slow')}b`, '/slow': () => slow.opened });
  const { body } = await rig.respond(requestFor('/'));
  expect(textOf(await body.read())).toBe('a');
  slow.open(html('an error page', {}, 500));
  await expect(body.read()).rejects.toThrow('/slow failed');
});

test.each([
  ['gzip', (bytes) => gunzipSync(bytes, { finishFlush: constants.Z_SYNC_FLUSH })],
  ['br', (bytes) => brotliDecompressSync(bytes, { finishFlush: constants.BROTLI_OPERATION_FLUSH })],
])(
  'fragments are fetched at once, and the page streams in order with %s',
  async (coding, decode) => {
    const [first, second] = [gate(), gate()];
    const rig = esiSite({
      '/': `a${include('/1')}b${include('/2')}c`,
      '/1': () => first.opened,
      '/2': () => second.opened,
    });
    const page = await rig.respond(requestFor('/', { headers: { 'Accept-Encoding': coding } }));
    expect(page.head.text).toContain(`Content-Encoding: ${coding}\r\n`);
    const start = await page.body.read();
    expect([textOf(decode(start)), timesAsked(rig, '/2')]).toEqual(['a', 1]);
    second.open(html('2'));
    first.open(html('1'));
    expect(textOf(decode(Buffer.concat([start, await collect(page.body)])))).toBe('a1b2c');
  },
);

test('depth and count are bounded, with one warning for a page', async () => {
  const rig = esiSite({
    '/deep': `x${include('/deep', OPTIONAL)}`,
    '/wide': `x${include('/wide', OPTIONAL).repeat(20)}`,
  });
  expect((await rig.ask('/deep')).text).toHaveLength(1 + LIMITS.depth);
  expect((await rig.ask('/wide')).text).toHaveLength(1 + LIMITS.fragments);
  expect(rig.log.warn).toHaveBeenCalledTimes(2);
});

test('only so many fragments are under way at once', async () => {
  const slow = gate();
  const numbers = Array.from({ length: 80 }, (_, index) => index);
  const rig = esiSite({
    '/': numbers.map((number) => include(`/f?${number}`)).join(),
    '/f': ({ target }) => slow.opened.then(() => html(target.slice(3))),
  });
  const page = await rig.respond(requestFor('/'));
  expect(rig.seen).toHaveLength(1 + LIMITS.openFragments);
  slow.open();
  expect((await read(page)).text).toBe(numbers.join());
});

test('a client that does not read holds up the sources, and one that leaves frees them', async () => {
  const chunks = Array(1000).fill('x'.repeat(64 * 1024));
  const [template, fragment] = [streamOf([include('/f'), ...chunks]), streamOf(chunks)];
  const rig = esiSite(
    { '/': () => html(template), '/f': () => html(fragment) },
    { rules: [{ pass: true }] },
  );
  const { body } = await rig.respond(requestFor('/'));
  await new Promise(setImmediate);
  expect(template.reads + fragment.reads).toBeLessThan(30);
  body.cancel();
  expect([template.isCancelled, fragment.isCancelled]).toEqual([true, true]);
});

test('fragments are in the trace and in their own counters, but are no client requests', async () => {
  const rig = esiSite({ '/': include('/f') + include('/bad', OPTIONAL), '/f': 'f' });
  const spans = [];
  rig.tracer.sample = () => ({});
  rig.tracer.start = (name, kind, parent, attributes) => {
    const span = { name, parent, path: attributes?.['url.path'], traceparent: `t${spans.length}` };
    spans.push(span);
    return Object.assign(span, {
      set() {},
      link() {},
      rename() {},
      end: () => (span.hasEnded = true),
    });
  };
  await rig.ask('/');
  expect(spans.filter(({ name }) => name === 'esi include')).toMatchObject([
    { parent: 't0', path: '/f', hasEnded: true },
    { parent: 't0', path: '/bad', hasEnded: true },
  ]);
  await rig.ask('/');
  const { esi, meter, outcomes } = rig.members.get('n1');
  expect(esi).toEqual({ pages: 2, fragments: { hit: 1, fetched: 1, failed: 2 } });
  expect(meter.read().responses).toMatchObject({ '2xx': 2, '5xx': 0 });
  expect(outcomes).toMatchObject({ miss: 1, local: 1, bypass: 0 });
});
