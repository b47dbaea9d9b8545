import { existsSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import {
  askRaw,
  cacheFor,
  Cluster,
  flags,
  MiB,
  open,
  Origin,
  seededBytes,
  suiteScope,
} from './kit.ts';

const scope = suiteScope();
let cluster, origin, accessLog;

beforeAll(async () => {
  origin = await Origin.start(scope);
  origin.on('*', (_, response) => response.end('page'));
  const folder = scope.folder({});
  accessLog = join(folder, 'access.log');
  cluster = await Cluster.serve(
    scope,
    [origin.url, ...flags(`--nodes 2 --workers 2 --memory 16MiB --access-log ${accessLog}`)],
    { env: { TMPDIR: join(folder, 'missing') } },
  );
});

test('with no temporary folder, a paused client gets the whole of a generated download', async () => {
  const noise = seededBytes('export', 41 * MiB);
  const versions = [];
  origin.on('/export', (_, response) => {
    const body = noise.subarray(versions.length, versions.length + 40 * MiB);
    versions.push(body);
    response.writeHead(200, { ...cacheFor(600), 'Content-Length': body.length }).flushHeaders();
    // The body comes late, so that both clients are waiting for the same response when it begins.
    setTimeout(() => response.end(body), 300);
  });
  const [paused, fast] = await Promise.all([0, 1].map(() => open(cluster.url, '/export')));
  for (const response of [fast, paused]) {
    const bytes = Buffer.concat(await response.toArray());
    expect(versions.some((version) => version.equals(bytes))).toBe(true);
  }
  await expect.poll(() => scope.log()).toContain('Set TMPDIR to a writable folder');
});

test('both workers follow an access log that is moved, with no signal', async () => {
  renameSync(accessLog, `${accessLog}.1`);
  let round = 0;
  const isRoundInNewFile = async () => {
    const path = `/round-${round++}`;
    // Each request has a connection of its own, and so they reach both workers.
    for (let i = 0; i < 6; i++) await askRaw(cluster.url, `GET ${path} HTTP/1.0\r\n\r\n`);
    await expect.poll(() => linesWith(path, accessLog) + linesWith(path, `${accessLog}.1`)).toBe(6);
    return linesWith(path, `${accessLog}.1`) === 0;
  };
  await expect.poll(isRoundInNewFile, { timeout: 10_000, interval: 200 }).toBe(true);
});

const linesWith = (path, file) =>
  existsSync(file) ? readFileSync(file, 'utf8').split(`${path} `).length - 1 : 0;
