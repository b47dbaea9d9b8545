import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer as createHttp2Server } from 'node:http2';
import { createServer as createSecureServer } from 'node:https';
import { beforeAll, expect, test } from 'vitest';
import { ask, cacheFor, Cluster, makeCertificate, Origin, suiteScope, until } from './kit.ts';

const scope = suiteScope();
const origins = {};
let cluster;

beforeAll(async () => {
  const [own, shown] = [makeCertificate(scope, '127.0.0.1'), makeCertificate(scope, 'covey')];
  const [cert, key, ca] = [own.certFile, own.keyFile, shown.certFile].map((file) =>
    readFileSync(file),
  );
  for (const name of ['heavy', 'light', 'spare', 'canary', 'strict']) {
    const server =
      name === 'strict' ? createSecureServer({ cert, key, ca, requestCert: true }) : undefined;
    origins[name] = await Origin.start(scope, server);
    origins[name].on('*', ({ url }, response) =>
      response
        .writeHead(200, url.includes('kept') ? cacheFor(60) : { 'Cache-Control': 'no-store' })
        .end(`${name} ${url}`),
    );
  }
  origins.canary.on('/moved', (_, response) =>
    response.writeHead(302, { Location: `${origins.canary.url}/to` }).end(),
  );
  const grpc = createHttp2Server();
  await once(grpc.listen(0, '127.0.0.1'), 'listening');
  scope.onEnd(() => grpc.close());
  const strict = `source: ${origins.strict.url.replace('http', 'https')}, origin-ca: ${own.certFile}`;
  const cwd = scope.folder({
    'covey.yaml': `
nodes: 1
sites:
  - name: www
    source:
      - { url: ${origins.heavy.url}, weight: 3 }
      - ${origins.light.url}
      - { url: ${origins.spare.url}, backup: true }
    origins:
      canary: [${origins.canary.url}]
    rules:
      - { match: { header: { X-Canary: '1' } }, origin: canary }
      - { match: { path: /pass }, pass: true }
  - { prefix: /shop/, strip-prefix: true, source: ${origins.canary.url} }
  - { prefix: /signed/, ${strict}, origin-cert: ${shown.certFile}, origin-key: ${shown.keyFile} }
  - { prefix: /unsigned/, ${strict} }
  - { prefix: /grpc/, source: 'http://127.0.0.1:${grpc.address().port}' }`,
  });
  cluster = await Cluster.serve(scope, ['--no-direct-pass'], { cwd });
});

async function sharesOf(count) {
  const shares = {};
  for (let i = 0; i < count; i++) {
    const [name] = (await cluster.ask('/pass')).text.split(' ');
    shares[name] = (shares[name] ?? 0) + 1;
  }
  return shares;
}

test("a rule's pool has copies of its own, which a purge and a POST reach", async () => {
  const canary = { headers: { 'X-Canary': '1' } };
  const both = async () => [await cluster.ask('/kept'), await cluster.ask('/kept', canary)];
  for (const remove of [
    () => cluster.api('/purge', { urls: ['/kept'] }),
    () => cluster.ask('/kept', { method: 'POST' }),
  ]) {
    await both();
    const [usual, other] = await both();
    expect([usual.cache.kind, other.cache.kind, other.text]).toEqual([
      'hit',
      'hit',
      'canary /kept',
    ]);
    expect(usual.text).not.toContain('canary');
    await remove();
    expect((await both()).map(({ from }) => from)).toEqual(['uri-miss', 'uri-miss']);
  }
});

test('figures and metrics are by pool', async () => {
  const { sites } = await cluster.api('/sites');
  expect(sites[0].origins).toMatchObject([
    { weight: 3 },
    {},
    { backup: true },
    { pool: 'canary', requests: 3 },
  ]);
  const { text } = await ask(cluster.nodes[0].metricsUrl, '/metrics');
  expect(text).toMatch(/^covey_origin_requests_total\{.*pool="canary".*\} 3$/m);
});

test("a pool that moves to other servers loses its copies, and the site's others stay", async () => {
  const { sites } = await cluster.api('/settings');
  sites[0].source.origins.canary.urls = [origins.spare.url];
  await cluster.api('/settings', { sites }, 'PATCH');
  await until(
    'the pool has moved',
    async () =>
      (await cluster.ask('/kept', { headers: { 'X-Canary': '1' } })).text === 'spare /kept',
  );
  expect((await cluster.ask('/kept')).cache.kind).toBe('hit');
  delete sites[0].source.origins;
  await expect(cluster.api('/settings', { sites }, 'PATCH')).rejects.toThrow(
    /400.*chooses the origin/,
  );
});

test('servers share by weight, and a backup is asked only when all of them fail', async () => {
  expect(await sharesOf(40)).toEqual({ heavy: 30, light: 10 });
  origins.heavy.stop();
  expect(await sharesOf(8)).toEqual({ light: 8 });
  origins.light.stop();
  expect(await sharesOf(8)).toEqual({ spare: 8 });
});

test('strip-prefix takes the prefix from requests and gives it back to redirects', async () => {
  const texts = await Promise.all(
    ['/shop/x?a', '/shop/', '/shop?a'].map(async (each) => (await cluster.ask(each)).text),
  );
  expect(texts).toEqual(['canary /x?a', 'canary /', 'canary /?a']);
  expect((await cluster.ask('/shop/moved')).headers.location).toBe('/shop/to');
});

test('the origin is told X-Real-IP, whatever the client claims', async () => {
  await cluster.ask('/shop/ip', { headers: { 'X-Real-IP': '203.0.113.1' } });
  expect(origins.canary.seen('/ip')[0].headers['x-real-ip']).toBe('127.0.0.1');
});

test('an origin that demands a certificate answers only the site that has one', async () => {
  expect((await cluster.ask('/signed/a')).text).toBe('strict /signed/a');
  expect((await cluster.ask('/unsigned/a')).status).toBe(502);
});

test('a gRPC call is told that Covey does not carry it', async () => {
  const call = { method: 'POST', headers: { 'Content-Type': 'application/grpc' }, body: 'x' };
  expect(await cluster.ask('/grpc/a.B/C', call)).toMatchObject({
    status: 501,
    headers: {
      'grpc-status': '12',
      'grpc-message': expect.stringContaining('does not carry gRPC'),
    },
  });
});
