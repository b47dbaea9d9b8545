import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Cluster, covey, freePort, makeCertificate, testScope, until } from '../../src/kit.ts';
import { startPebble } from './pebble.ts';
import { startStrictAuthority } from './strict-authority.ts';

const HOUR_MS = 3_600_000;
const windowOf = (...hours) => {
  const [start, end] = hours.map((each) => new Date(Date.now() + each * HOUR_MS).toISOString());
  return { start, end };
};

async function serving(scope, hosts, script, ...more) {
  const [port, tlsPort, dataDir] = [await freePort(), await freePort(), scope.folder()];
  const pebble = await startPebble(scope, port, 86_400);
  const { seen, flags } = await startStrictAuthority(scope, pebble, script);
  const sites = [{ hosts, source: scope.folder({ 'a.txt': 'hello' }) }];
  const file = join(scope.folder({ 'covey.yaml': JSON.stringify({ sites }) }), 'covey.yaml');
  const args = ['--config', file, '--data-dir', dataDir, '--nodes', '1', ...flags, ...more];
  const ports = ['--port', `${port}`, '--tls-port', `${tlsPort}`, '--admin-port', '0'];
  const program = covey(scope, ['serve', ...args, ...ports]);
  const cluster = new Cluster(scope, program, await program.printed(/Admin +(http:\/\/[^\s/]+)/));
  const when = (what, holds) =>
    until(
      what,
      async () => {
        const { certificates } = await cluster.status();
        return holds(certificates) && certificates;
      },
      110_000,
    );
  const stored = () => JSON.parse(readFileSync(join(dataDir, 'acme.json'), 'utf8')).certificates;
  return { seen, when, stored };
}

const isSettled = ({ expiresAtMs, error }) =>
  expiresAtMs ?? /^(?!no dispatcher)./.test(error ?? '');

test('one order for 100 hosts stays within the limit on nonces', async () => {
  const hosts = Array.from({ length: 100 }, (_, index) => `h${index}.example.com`);
  const { seen, when, stored } = await serving(testScope(), hosts);
  const certificates = await when('the order has ended', (all) => all.every(isSettled));
  expect(certificates.filter(({ error }) => error)).toEqual([]);
  expect(stored().map((each) => each.hosts)).toEqual([hosts]);
  expect(seen.nonces).toBeLessThan(10);
});

test('a short Retry-After is waited for within the order, and a long one puts the order off', async () => {
  const times = { '/nonce-plz': [], '/order-plz': [] };
  function refuse(path) {
    const count = times[path]?.push(Date.now());
    if (count === 1) return [503, { 'retry-after': '2' }, { detail: 'busy' }];
    if (path === '/order-plz') return [429, { 'retry-after': '7200' }, { detail: 'too many' }];
  }
  const { when } = await serving(testScope(), ['a.example.com'], { refuse });
  const [{ error, nextOrderAtMs }] = await when('the order has ended', ([one]) => isSettled(one));
  expect([error, times['/order-plz'].length]).toEqual(['too many', 2]);
  for (const [first, second] of Object.values(times)) expect(second - first).toBeGreaterThan(1900);
  expect(nextOrderAtMs).toBeGreaterThan(Date.now() + 1.9 * HOUR_MS);
});

test('the renewal is planned within the window that the authority suggests', async () => {
  const window = windowOf(2, 3);
  const { seen, when, stored } = await serving(testScope(), ['a.example.com'], {
    window: () => window,
  });
  const [{ nextOrderAtMs }] = await when(
    'the renewal has moved',
    ([one]) => one.expiresAtMs && one.nextOrderAtMs <= Date.parse(window.end),
  );
  expect(nextOrderAtMs).toBeGreaterThanOrEqual(Date.parse(window.start));

  const args = ['x509', '-noout', '-serial', '-ext', 'authorityKeyIdentifier'];
  const shown = execFileSync('openssl', args, { input: stored()[0].cert, encoding: 'utf8' });
  const keyId = /(?:[\dA-F]{2}:)+[\dA-F]{2}/.exec(shown)[0].replaceAll(':', '');
  const serial = /serial=(\w+)/.exec(shown)[1].replace(/^[89A-F]/, '00$&');
  const id = [keyId, serial].map((hex) => Buffer.from(hex, 'hex').toString('base64url')).join('.');
  expect(seen.renewalIds).toEqual([id]);
});

test.for([false, true])(
  'a window in the past renews at once, and only once; replaces is refused: %s',
  async (isRefused) => {
    const { seen, when } = await serving(testScope(), ['a.example.com'], {
      window: () => windowOf(-2, -1),
      refuse: (_, { replaces }) =>
        isRefused && replaces && [409, {}, { detail: 'already replaced' }],
    });
    const [{ nextOrderAtMs }] = await when(
      'the second certificate has had its advice',
      ([one]) => seen.renewalIds.length === 2 && one.nextOrderAtMs < Date.now() + 7 * HOUR_MS,
    );
    expect(nextOrderAtMs).toBeGreaterThan(Date.now() + 5 * HOUR_MS);
    // Pebble rejects some good nonces on purpose, and the order is then sent again.
    const named = seen.orders.map(({ replaces }) => replaces);
    expect(named.filter((id, index) => index === 0 || id !== named[index - 1])).toEqual([
      undefined,
      seen.renewalIds[0],
      ...(isRefused ? [undefined] : []),
    ]);
  },
);

test('a host that --tls-cert covers is not ordered', async () => {
  const scope = testScope();
  const { certFile, keyFile } = makeCertificate(scope, 'own.example.com', '*.wild.example.com');
  const hosts = ['own.example.com', 'a.wild.example.com', 'a.b.wild.example.com'];
  const { when, stored } = await serving(
    scope,
    hosts,
    {},
    '--tls-cert',
    certFile,
    '--tls-key',
    keyFile,
  );
  const certificates = await when('the order has ended', (all) => all.every(isSettled));
  expect(stored().map((each) => each.hosts)).toEqual([['a.b.wild.example.com']]);
  expect(certificates[0]).toEqual({ host: hosts[0], error: 'not ordered: --tls-cert covers it' });
});
