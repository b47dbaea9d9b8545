import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openSource } from '@covey/sources';
import { expect, onTestFinished, test } from 'vitest';
import { Rig } from '../testing/rig.ts';

/** It holds each request for `/slow/` until it is told to answer. */
async function startOrigin() {
  const origin = { held: [], holds: true, running: 0, peak: 0, connections: 0, health: 200 };
  const server = createServer((request, response) => {
    if (request.url === '/health') return response.writeHead(origin.health).end();
    origin.peak = Math.max(origin.peak, ++origin.running);
    const answer = () => {
      origin.running--;
      response.writeHead(200, { 'Cache-Control': 'no-store' }).end('page');
    };
    return origin.holds && request.url.startsWith('/slow/') ? origin.held.push(answer) : answer();
  });
  server.on('connection', () => origin.connections++).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return Object.assign(origin, {
    url: `http://127.0.0.1:${server.address().port}`,
    release() {
      origin.holds = false;
      for (const answer of origin.held.splice(0)) answer();
    },
  });
}

const edited = (site, version) => ({
  ...site,
  rules: [{ headers: { 'X-Version': `${version}` } }, ...(site.rules ?? [])],
});
const statusesOf = async (asking) =>
  new Set((await Promise.all(asking)).map(({ status }) => status));

test.each([
  ['a rule is edited', 'n1', edited],
  [
    'a timeout is edited',
    'n1',
    (site, n) => ({ source: { ...site.source, bodyTimeoutMs: 9000 + n } }),
  ],
  ['the site is renamed', 'n1', (site, n) => ({ ...site, name: `site${n}` })],
  ['a rule is edited, and a dispatcher asks the origin too', 'd1', edited],
])('max-source-requests stays in force while %s', async (_, member, edit) => {
  const origin = await startOrigin();
  const site = { source: { urls: [origin.url], maxSourceRequests: 8 }, bypassPaths: ['/**'] };
  const rig = new Rig({ site, openSource, directPass: true });
  const asking = [];
  for (let version = 0; version < 4; version++) {
    for (let i = 0; i < 10; i++) asking.push(rig.ask(`/slow/${version}/${i}`, {}, member));
    await expect.poll(() => origin.running).toBeGreaterThanOrEqual(7);
    rig.apply([{ ...site, ...edit(site, version) }]);
  }
  // A request that is not held up has passed through the origin by the time that this one has.
  await fetch(`${origin.url}/health`);
  origin.release();
  expect(await statusesOf(asking)).toEqual(new Set([200]));
  expect(origin.peak).toBeLessThanOrEqual(8);
});

test('a higher limit admits those who wait, and a move to other servers waits for nobody', async () => {
  const [origin, other] = [await startOrigin(), await startOrigin()];
  const siteWith = (maxSourceRequests, { url }) => ({ source: { urls: [url], maxSourceRequests } });
  const rig = new Rig({ site: siteWith(1, origin), openSource });
  const asking = [1, 2, 3].map((i) => rig.ask(`/slow/${i}`));
  await expect.poll(() => origin.running).toBe(1);
  rig.apply([siteWith(2, origin)]);
  await expect.poll(() => origin.running).toBe(2);
  rig.apply([siteWith(2, other)]);
  expect((await rig.ask('/page')).status).toBe(200);
  origin.release();
  expect(await statusesOf(asking)).toEqual(new Set([200]));
});

test('connections and counts carry on, and a new timeout holds for them', async () => {
  const [origin, added] = [await startOrigin(), await startOrigin()];
  const site = { source: { urls: [origin.url] } };
  const rig = new Rig({ site, openSource });
  for (let version = 0; version < 3; version++) {
    await rig.ask('/page');
    rig.apply([edited(site, version)]);
  }
  rig.apply([{ source: { urls: [origin.url, added.url] } }]);
  for (let i = 0; i < 2; i++) await rig.ask('/page');
  expect(rig.members.get('n1').cache.figures().origins).toMatchObject([
    { requests: 4 },
    { requests: 1 },
  ]);
  rig.apply([{ source: { urls: [origin.url], responseTimeoutMs: 50 } }]);
  expect((await rig.ask('/slow/1')).status).toBe(504);
  expect(origin.connections).toBe(1);
});

test('an origin falls sick however often the settings change, and is fit once it has no check', async () => {
  const origin = await startOrigin();
  origin.health = 500;
  const site = { source: { urls: [origin.url], healthCheck: '/health' } };
  const rig = new Rig({ site, openSource });
  let version = 0;
  const statusAfterEdit = async () => {
    rig.apply([edited(site, version++)]);
    return (await rig.ask('/page')).status;
  };
  await expect.poll(statusAfterEdit, { timeout: 30_000 }).toBe(503);
  expect(await statusAfterEdit()).toBe(503);
  rig.apply([{ source: { urls: [origin.url] } }]);
  expect((await rig.ask('/page')).status).toBe(200);
});

test('a rate limit goes on counting when a rule is put before it, and a new rate holds at once', async () => {
  const site = { rules: [{ match: { path: '/login' }, 'rate-limit': '2/h' }] };
  const rig = new Rig({ site });
  const status = async () => (await rig.ask('/login')).status;
  expect([await status(), await status(), await status()]).toEqual([200, 200, 429]);
  rig.apply([edited(site, 1)]);
  expect(await status()).toBe(429);
  rig.apply([{ rules: [{ match: { path: '/login' }, 'rate-limit': '2/s' }] }]);
  expect(await status()).toBe(429);
  rig.nowMs += 1000;
  expect(await status()).toBe(200);
});

test('a folder’s copies stay over a change of rules, and an edited file still shows at once', async () => {
  const root = mkdtempSync(join(tmpdir(), 'covey-settings-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  writeFileSync(join(root, 'page.txt'), 'first');
  const site = { source: { kind: 'folder', root } };
  const rig = new Rig({ site, openSource });
  await rig.ask('/page.txt');
  rig.apply([edited(site, 1)]);
  expect((await rig.ask('/page.txt')).cache).toBe('hit; detail=local');
  writeFileSync(join(root, 'page.txt'), 'second');
  await expect
    .poll(async () => (await rig.ask('/page.txt')).text, { timeout: 10_000 })
    .toBe('second');
});
