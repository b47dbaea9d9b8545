import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import {
  cacheFor,
  Cluster,
  covey,
  flags,
  freePort,
  makeCertificate,
  Origin,
  testScope,
  until,
} from './kit.ts';

const serveFile = (scope, yaml, files = {}) =>
  Cluster.serve(scope, flags('--nodes 2'), { cwd: scope.folder({ 'covey.yaml': yaml, ...files }) });

test('sites are told apart by host and prefix, and each follows its own rules', async () => {
  const scope = testScope();
  const origin = await Origin.start(scope);
  origin.on('*', ({ url, headers }, response) => {
    if (url === '/v2/moved')
      return response.writeHead(302, { Location: `${origin.url}/v2/there` }).end();
    response
      .writeHead(200, { ...cacheFor(url.includes('pinned') ? 0 : 60), Server: 'app' })
      .end(`${headers.host} ${url}`);
  });
  const yaml = `
sites:
  - source: ./www
  - prefix: /api/
    source: ${origin.url}/v2
  - hosts: ['*.shop.test']
    source: ${origin.url}
    preserve-host: true
    lifetimes: { /pinned/**: 1h }
    bypass-paths: [/cart/**]
    bypass-cookies: [session*]
    drop-query: [utm_*]
    sort-query: true
    headers: { X-Frame-Options: DENY }
    remove-headers: [server]`;
  const cluster = await serveFile(scope, yaml, { 'www/index.html': 'www' });
  const shop = (target, more, host = 'a.shop.test') =>
    cluster.ask(target, { headers: { host, ...more } });

  expect((await cluster.ask('/')).text).toBe('www');
  expect((await cluster.ask('/api/users?x')).text).toMatch(/ \/v2\/users\?x$/);
  expect((await cluster.ask('/api/moved')).headers.location).toBe('/api/there');
  expect((await cluster.ask('/api/%2e%2e/admin')).status).toBe(400);
  expect((await shop('/list?b=1&utm_source=x&a=2')).text).toBe('a.shop.test /list?a=2&b=1');
  const again = await shop('/list?a=2&b=1', { cookie: 'theme=dark' });
  expect([again.cache.kind, again.headers['x-frame-options'], again.headers.server]).toEqual([
    'hit',
    'DENY',
    undefined,
  ]);
  expect((await shop('/list?a=2&b=1', {}, 'b.shop.test')).text).toBe('b.shop.test /list?a=2&b=1');
  expect((await shop('/list?a=2&b=1', { cookie: 'a=1; session_id=2' })).from).toBe('bypass');
  expect((await shop('/%63art/items')).from).toBe('bypass');
  expect([(await shop('/pinned/a')).from, (await shop('/pinned/a')).cache.kind]).toEqual([
    'uri-miss',
    'hit',
  ]);
});

test('a dead origin is passed over, and with none left the answer is stale or 502, with the cause logged', async () => {
  const scope = testScope();
  const origin = await Origin.start(scope);
  origin.on('*', (_, response) => response.writeHead(200, { ...cacheFor(10), Age: 11 }).end('ok'));
  const dead = `http://127.0.0.1:${await freePort()}`;
  const cluster = await Cluster.serve(scope, [
    dead,
    ...flags(`--more-origins ${origin.url} --nodes 1 --stale-if-error 1h`),
  ]);
  for (const method of ['POST', 'POST', 'GET', 'GET'])
    expect(
      (await cluster.ask('/a', { method, body: method === 'POST' ? 'x' : undefined })).text,
    ).toBe('ok');
  origin.stop();
  expect(await cluster.ask('/a')).toMatchObject({ text: 'ok', from: 'stale' });
  expect((await cluster.ask('/b')).status).toBe(502);
  await cluster.program.printed(/ECONNREFUSED.*could not be read/);
});

test('requests beyond the cap wait their turn, on kept connections', async () => {
  const scope = testScope();
  const origin = await Origin.start(scope);
  const waiting = [];
  origin.on('/', (_, response) => response.end());
  origin.on('*', (_, response) => waiting.push(response));
  const cluster = await Cluster.serve(scope, [
    origin.url,
    ...flags('--nodes 1 --max-source-requests 2'),
  ]);
  const answers = Promise.all(Array.from({ length: 12 }, (_, i) => cluster.ask(`/${i}`)));
  for (let round = 0; round < 6; round++) {
    await until('two requests are at the origin', () => waiting.length >= 2);
    expect(waiting.splice(0).map((response) => response.end())).toHaveLength(2);
  }
  expect((await answers).every(({ status }) => status === 200)).toBe(true);
  expect(new Set(origin.requests.map(({ socket }) => socket)).size).toBeLessThan(6);
});

test("an origin's certificate is checked against the given authority and name", async () => {
  const scope = testScope();
  const { certFile, keyFile } = makeCertificate(scope, 'app.internal');
  const origin = await Origin.start(
    scope,
    createServer({ cert: readFileSync(certFile), key: readFileSync(keyFile) }),
  );
  origin.on('*', ({ socket }, response) => response.end(socket.servername));
  const source = origin.url.replace('http', 'https');
  const cluster = await serveFile(
    scope,
    `
sites:
  - { source: '${source}', origin-ca: '${certFile}', origin-server-name: app.internal, preserve-host: true }
  - { source: '${source}', prefix: /no-ca/, origin-server-name: app.internal }
  - { source: '${source}', prefix: /no-name/, origin-ca: '${certFile}' }`,
  );
  expect((await cluster.ask('/', { headers: { host: 'other.test' } })).text).toBe('app.internal');
  expect([(await cluster.ask('/no-ca/')).status, (await cluster.ask('/no-name/')).status]).toEqual([
    502, 502,
  ]);
});

test('covey check reads a file as Windows saves it, and points at a mistake', async () => {
  const scope = testScope();
  const good = Buffer.from('\ufeffsites:\r\n  - source: s3://assets/café\r\n', 'utf16le');
  const folder = scope.folder({
    'good.yaml': good,
    'bad.yaml': 'sites:\n  - source: .\n    sort-querry: true',
  });
  const [valid, invalid] = ['good', 'bad'].map((name) =>
    covey(scope, ['check', join(folder, `${name}.yaml`)]),
  );
  expect([await valid.exited, await invalid.exited]).toEqual([0, 1]);
  expect(valid.stdout).toContain('s3://assets/café/');
  expect(invalid.stderr).toMatch(
    /bad.yaml:3: unknown key "sort-querry"; did you mean "sort-query"\?\n$/,
  );
});
