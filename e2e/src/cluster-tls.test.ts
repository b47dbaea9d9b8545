import { copyFileSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { connect } from 'node:tls';
import { beforeAll, expect, test } from 'vitest';
import { ask, cacheFor, Cluster, covey, flags, makeCertificate, MiB } from './kit.ts';
import { freePort, Origin, seededBytes, suiteScope, testScope, until } from './kit.ts';

const scope = suiteScope();
const large = seededBytes('large', 3 * MiB);
const tlsOf = ({ certFile, keyFile }) => ['--cluster-cert', certFile, '--cluster-key', keyFile];
let cluster, origin, certificate, tls, peerPort;

beforeAll(async () => {
  origin = await Origin.start(scope);
  origin.on('/large', (_, response) => response.writeHead(200, cacheFor(60)).end(large));
  origin.on('/echo', (request, response) => request.pipe(response));
  origin.on('*', (request, response) =>
    response.writeHead(200, cacheFor(60)).end(request.headers['x-forwarded-proto']),
  );
  certificate = makeCertificate(scope, 'covey');
  tls = tlsOf(certificate);
  cluster = await Cluster.directory(scope, [origin.url, ...tls]);
  peerPort = await freePort();
  await cluster.add('handler', 'n1', [...tls, '--peer-port', `${peerPort}`]);
  await cluster.add('handler', 'n2', tls);
  await cluster.add('dispatcher', 'd1', tls);
});

test('requests, uploads, peer hits and purges work', async () => {
  await until('a node answers', async () => (await cluster.ask('/first')).status === 200);
  expect((await cluster.ask('/large')).body.equals(large)).toBe(true);
  expect((await cluster.ask('/echo', { method: 'POST', body: 'up' })).text).toBe('up');
  // The origin hears of the client's protocol, not of the cluster's.
  expect((await cluster.ask('/a')).text).toBe('http');
  expect((await cluster.askEach('/a')).map(({ from }) => from).sort()).toEqual(['local', 'peer']);
  expect(await cluster.api('/purge', { all: true })).toMatchObject({ complete: true });
});

test('a peer port says nothing to a caller without a certificate', async () => {
  const heard = (options) =>
    new Promise((resolve) =>
      connect({ port: peerPort, host: '127.0.0.1', rejectUnauthorized: false, ...options })
        .on('error', () => undefined)
        .on('close', () => resolve(''))
        .on('data', function (bytes) {
          resolve(String(bytes));
          this.destroy();
        }),
    );
  const pem = ({ certFile, keyFile }) => ({
    cert: readFileSync(certFile),
    key: readFileSync(keyFile),
  });
  expect(await heard(pem(certificate))).toContain('nonce');
  expect(await heard({})).toBe('');
  expect(await heard(pem(makeCertificate(scope, 'covey')))).toBe('');
});

test('a member with the wrong TLS is told what to change', async () => {
  const own = testScope();
  const other = tlsOf(makeCertificate(own, 'covey'));
  const plainUrl = cluster.adminUrl.replace('https', 'http');
  const plainDirectory = (await Cluster.directory(own, [origin.url])).adminUrl;
  for (const [directory, args, message] of [
    [plainUrl, [], /this directory needs TLS/],
    [plainUrl, tls, /name it with https/],
    [cluster.adminUrl, other, /same COVEY_CLUSTER_CA/],
    [cluster.adminUrl, [...other, '--cluster-ca', certificate.certFile], /no certificate from/],
    [plainDirectory.replace('http', 'https'), tls, /does not speak TLS/],
    [cluster.adminUrl, tls.slice(0, 2), /holds no key, and COVEY_CLUSTER_KEY/],
    [cluster.adminUrl, tls.slice(2), /set COVEY_CLUSTER_CERT/],
  ]) {
    const member = covey(own, ['handler', '--directory', directory, ...args]);
    await member.printed(message);
    await member.stop();
  }
  expect((await cluster.status()).nodes).toHaveLength(2);
  expect((await ask(plainUrl, '/healthz')).status).toBe(200);
});

test("the console and the operator's commands need only the authority", async () => {
  const own = testScope();
  const env = { COVEY_CLUSTER_CA: certificate.certFile };
  const admin = covey(own, flags(`admin --port 0 --directory ${cluster.adminUrl}`), { env });
  const status = (url, env) => covey(own, ['status', '--admin', url], { env });
  expect(await status(await admin.printed(/listening on (\S+)/)).printed(/n2/)).toBe('n2');
  expect(await status(cluster.adminUrl, env).exited).toBe(0);
  await status(cluster.adminUrl).printed(/set COVEY_CLUSTER_CA/);
});

test('a service joins with the library', async () => {
  const { joinCache } = createRequire(new URL('../../package.json', import.meta.url))(
    'covey/cache',
  );
  const options = { directory: cluster.adminUrl, secret: 'secret-for-tests', tls: certificate };
  const caches = await Promise.all([joinCache(options), joinCache(options)]);
  testScope().onEnd(() => Promise.all(caches.map((cache) => cache.close())));
  await until('both know each other', async () => (await caches[0].purge({ all: true })).complete);
  await caches[0].get('key', () => 'first');
  expect(await caches[1].get('key', () => 'second')).toBe('first');
});

test('a renewed certificate is used without a restart', async () => {
  const own = testScope();
  const [before, after] = [makeCertificate(own, 'covey'), makeCertificate(own, 'covey')];
  const renewing = await Cluster.directory(own, [origin.url, ...tlsOf(before)]);
  const joined = renewing.add('handler', 'n1', tlsOf(after));
  for (const file of ['certFile', 'keyFile']) copyFileSync(after[file], before[file]);
  await joined;
  expect(renewing.nodes).toMatchObject([{ id: 'n1', state: 'up' }]);
});
