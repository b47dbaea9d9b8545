import { describe, expect, it } from 'vitest';
import { esiSite, include } from '../testing/esi-site.ts';
import { Rig } from '../testing/rig.ts';

const refusal = () => new Response('no', { status: 401 });
const paywall = {
  onRequest: ({ url, headers }) =>
    url.pathname.startsWith('/paid/') && !headers.has('x-key') ? refusal() : undefined,
};

describe('an ESI fragment', () => {
  const pages = { '/page': `a${include('/paid/x', 'onerror="continue"')}b`, '/paid/x': 'secret' };

  it('is refused as the client would be', async () => {
    const rig = esiSite(pages, { hooks: paywall });
    expect((await rig.ask('/page', { headers: { 'X-Key': '1' } })).text).toBe('asecretb');
    expect((await rig.ask('/page')).text).toBe('ab');
  });

  it('is refused if some origins would leave the path that the hook saw', async () => {
    const page = include('/open/..%2Fpaid/x', 'onerror="continue"');
    const rig = esiSite({ '/page': page, '/open/..%2Fpaid/x': 'secret' }, { hooks: paywall });
    expect((await rig.ask('/page')).text).toBe('');
  });

  it("is judged by the client's own headers, and takes none of the hook's changes", async () => {
    const onRequest = (request) => {
      if (!request.headers.has('x-key')) return refusal();
      request.headers.delete('x-key');
      if (request.url.pathname === '/paid/x') request.url.pathname = '/elsewhere';
    };
    const rig = esiSite(pages, { hooks: { onRequest } });
    expect((await rig.ask('/page', { headers: { 'X-Key': '1' } })).text).toBe('asecretb');
    expect(rig.seen.map(({ headers }) => headers['x-key'])).toEqual([undefined, undefined]);
  });
});

it.each([
  ['refuses', refusal, 401],
  ['fails', () => Promise.reject(new Error('no such key')), 500],
])('counts against the rate limit what a hook %s', async (_, refuse, status) => {
  const onRequest = ({ headers }) => (headers.get('x-key') === 'right' ? undefined : refuse());
  const rig = new Rig({ hooks: { onRequest }, site: { rules: [{ 'rate-limit': '2/m' }] } });
  const statuses = [];
  for (const guess of ['a', 'b', 'c', 'd', 'right'])
    statuses.push((await rig.ask('/', { headers: { 'X-Key': guess } }, 'd1')).status);
  expect(statuses).toEqual([status, status, 429, 429, 429]);
});

it.each([
  '/en/paid/x',
  '/paid/x/..%2Fy',
  '/paid/a;b//c/%2e/%41%2f%5c%3b/.%2f/x/%5c%5cq/;z/%2e%2f;/k%3bj/%2ex',
])('tells a right guess from a wrong one no more than the limit allows, at %s', async (target) => {
  function onRequest({ url, headers }) {
    url.pathname = url.pathname.replace(/^\/en\//, '/');
    return headers.get('x-key') === 'right' ? undefined : refusal();
  }
  const rules = [{ match: { path: '/paid/**' }, 'rate-limit': '2/m' }];
  const rig = new Rig({ hooks: { onRequest }, site: { rules } });
  const statuses = [];
  for (const guess of ['a', 'b', 'c', 'right'])
    statuses.push((await rig.ask(target, { headers: { 'X-Key': guess } })).status);
  expect(statuses).toEqual([401, 401, 429, 429]);
});

describe('a hook that has read the path', () => {
  it.each(['/paid/../x?a/../b', '/paid/%2e%2e/x?a/../b', '/paid\\..\\x?a/../b'])(
    'has the origin asked for the one that it saw, not for %s',
    async (target) => {
      expect((await new Rig({ hooks: paywall }).ask(target)).text).toBe('page /x?a/../b');
    },
  );

  it('is not shown a path that some origins would leave', async () => {
    const rig = new Rig({ hooks: paywall });
    for (const target of ['/open/..%2fpaid/x', '/open/..;/paid/x'])
      expect((await rig.ask(target)).status).toBe(400);
    expect((await rig.ask('/open/a%2F..%2Fb')).text).toBe('page /open/a%2F..%2Fb');
  });
});
