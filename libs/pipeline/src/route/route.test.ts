import { expect, test } from 'vitest';
import { RELAY_TOKEN, Rig } from '../testing/rig.ts';

test.each([
  ['shop.test', '/media/a', 'shop'],
  ['other.test', '/media/a', 'media'],
  ['other.test', '/a', undefined],
])('%s%s belongs to the site %s', (host, target, name) => {
  const sites = [
    { name: 'shop', hosts: ['shop.test'] },
    { name: 'media', prefix: '/media/' },
  ];
  expect(new Rig({ sites }).route(target, { headers: { Host: host } }).route?.site.name).toBe(name);
});

test.each([
  ['a page', '/a', {}, undefined],
  ['a HEAD', '/a', { method: 'HEAD' }, undefined],
  ['a POST', '/a', { method: 'POST' }, 'method'],
  ['a method that Covey does not know', '/a', { method: 'VERSION-CONTROL' }, 'method'],
  ['a bypassed path', '/x/..//%63art/1', {}, 'bypass'],
  ['a bypassed path in raw UTF-8', '/b\xc3\xbcro/1', {}, 'bypass'],
  ['a bypassed cookie', '/a', { headers: { Cookie: 'a=1; session7=x' } }, 'bypass'],
  ['another cookie', '/a', { headers: { Cookie: 'a=session' } }, undefined],
  ['a range of items', '/a', { headers: { Range: 'items=0-1' } }, 'bypass'],
  ['a WebSocket', '/a', { upgrade: true }, 'bypass'],
])('the reason to pass %s', (_, target, options, reason) => {
  const rig = new Rig({
    site: { bypassPaths: ['/cart/**', '/büro/**'], bypassCookies: ['session*'] },
  });
  expect(rig.route(target, options).reason).toBe(reason);
});

test('a request that goes round in a loop is refused', async () => {
  const rig = new Rig();
  const via = (hops) => ({ headers: { Via: Array(hops).fill('1.1 covey').join(', ') } });
  expect([(await rig.ask('/', via(4))).status, (await rig.ask('/', via(5))).status]).toEqual([
    200, 508,
  ]);
});

test.each([
  ['plain HTTP', '/a?b', {}, 'https://site.test/a?b'],
  ['HTTPS', '/a', { secure: true }, undefined],
  ["an authority's challenge", '/.well-known/acme-challenge/x', {}, undefined],
  ['a purge', '/a', { method: 'BAN' }, undefined],
  ['what a dispatcher let through', '/a', { headers: { 'covey-relay': RELAY_TOKEN } }, undefined],
])('redirect-https on %s', async (_, target, options, location) => {
  const rig = new Rig({ listener: { redirectHttps: true } });
  expect((await rig.ask(target, options)).headers.location).toBe(location);
});

test('a busy node sends a direct client to the home, but only once', async () => {
  const cluster = { partitions: [{ prefix: '/', node: 'n2' }] };
  const rig = new Rig({ nodes: ['n1', 'n2'], cluster, redirectAbove: 0 });
  expect((await rig.ask('/a?b')).headers.location).toBe('http://n2.test/a?b&covey-redirected');
  expect((await rig.ask('/a?b&covey-redirected')).text).toBe('page /a?b');
});
