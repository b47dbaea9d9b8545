import { readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { purged, versionedOrigin } from './content.ts';
import { diskReading, killAll, untilWritten } from './disks.ts';
import {
  ask,
  cacheFor,
  Cluster,
  covey,
  flags,
  MiB,
  open,
  Origin,
  seededBytes,
  testScope,
  until,
} from './kit.ts';

const paths = Array.from({ length: 60 }, (_, i) => `/${i}`);
const BROWSER = { headers: { 'accept-encoding': 'gzip, br', accept: 'text/html' } };

function serving(scope, origin, more = '', disk = scope.folder()) {
  const line = `--nodes 2 --front-memory 0 --disk ${disk} --disk-size 64MiB ${more}`;
  return Object.assign(
    (source = origin.url, ...others) =>
      Cluster.serve(scope, [source, ...flags(line.trim()), ...others]),
    { disk },
  );
}

async function fromsOf(cluster, targets, options) {
  const froms = [];
  for (const target of targets) froms.push((await cluster.ask(target, options)).from);
  return froms;
}

test('everything comes back warm after a stop and after a kill, but for what was purged', async () => {
  const scope = testScope();
  const origin = await versionedOrigin(scope);
  const serve = serving(scope, origin);
  let cluster = await serve();
  await fromsOf(cluster, paths);
  await cluster.program.stop();

  cluster = await serve();
  expect(new Set(await fromsOf(cluster, paths.slice(0, 30)))).toEqual(new Set(['disk']));
  expect((await cluster.ask('/0')).from).toMatch(/local|peer/);
  for (const path of ['/1', '/40', '/41', '/42']) origin.change(path);
  expect((await purged(cluster, { urls: ['/1', '/40'], tags: ['tag/41'] })).removed).toBe(3);
  await cluster.ask('/42', { method: 'POST' });
  await killAll(cluster);

  cluster = await serve();
  const before = origin.requests.length;
  const answers = await Promise.all(paths.map((path) => cluster.ask(path)));
  expect(answers.map(({ text }) => text).filter((text) => text.endsWith('@1'))).toEqual([
    '/1@1',
    '/40@1',
    '/41@1',
    '/42@1',
  ]);
  expect(origin.requests.length - before).toBe(4);
  const { nodes } = await cluster.status();
  expect(nodes.map(({ diskBytes }) => diskBytes)).toEqual([64 * MiB, 64 * MiB]);
  expect(nodes.every(({ diskUsedBytes }) => diskUsedBytes > 0)).toBe(true);
  expect(readdirSync(serve.disk).sort()).toEqual(['directory', 'n1', 'n2']);
  await cluster.program.stop();

  cluster = await serve(origin.url, '--drop-query', 'utm_*');
  expect(await fromsOf(cluster, ['/5'])).toEqual(['disk']);
  await cluster.program.stop();

  cluster = await serve(origin.url, '--lifetime', '/6=1d');
  expect(await fromsOf(cluster, ['/6', '/8'])).toEqual(['uri-miss', 'disk']);
});

test('copies that only the disk holds keep their variants, revalidate, and are served when the origin fails', async () => {
  const scope = testScope();
  const origin = await Origin.start(scope);
  const body = seededBytes('image', 200_000);
  let isDown = false;
  origin.on('/image', ({ headers }, response) => {
    const fields = { ...cacheFor(3600, 'stale-if-error=600'), ETag: '"1"' };
    if (isDown) response.writeHead(503).end();
    else if (headers['if-none-match']) response.writeHead(304, fields).end();
    else response.writeHead(200, { ...fields, 'Content-Length': body.length }).end(body);
  });
  origin.on('/page', ({ headers }, response) =>
    response
      .writeHead(200, { ...cacheFor(3600), Vary: 'X-Language', 'Content-Type': 'text/html' })
      .end(`${headers['x-language']} `.repeat(2000)),
  );
  const cluster = await serving(scope, origin, '--memory 0')();
  const page = (language, more) =>
    cluster.ask('/page', { headers: { 'x-language': language, ...more } });
  for (const language of ['en', 'fr']) await page(language, BROWSER.headers);
  expect(await page('en')).toMatchObject({ from: 'disk', text: 'en '.repeat(2000) });
  expect(await page('fr', BROWSER.headers)).toMatchObject({
    from: 'disk',
    headers: { 'content-encoding': 'br' },
  });
  expect(origin.seen('/page')).toHaveLength(2);

  await cluster.ask('/image');
  await untilWritten(cluster);
  const before = await diskReading(cluster, 'admitted_bytes_total');
  await purged(cluster, { urls: ['/image'], soft: true });
  expect(await fromsOf(cluster, ['/image', '/image'])).toEqual(['stale', 'disk']);
  expect(origin.seen('/image').at(-1).headers['if-none-match']).toBe('"1"');
  expect((await diskReading(cluster, 'admitted_bytes_total')) - before).toBeLessThan(1000);

  await purged(cluster, { urls: ['/image'], soft: true });
  isDown = true;
  const stale = await cluster.ask('/image');
  expect([stale.status, stale.from, stale.body.equals(body)]).toEqual([200, 'stale', true]);
});

test.each(['tagged', 'untagged'])(
  'a large %s object is served from disk, whole through a purge',
  async (temper) => {
    const scope = testScope();
    const origin = await Origin.start(scope);
    let body = seededBytes('first', 24 * MiB + 5);
    const first = body;
    origin.on('/video', (_, response) => {
      const tag = temper === 'tagged' && { ETag: `"${body.readUInt32BE()}"` };
      response
        .writeHead(200, { ...cacheFor(3600), ...tag, 'Content-Length': body.length })
        .end(body);
    });
    const cluster = await serving(scope, origin, '--memory 1MiB')();
    expect((await cluster.ask('/video')).body.equals(first)).toBe(true);
    const range = await cluster.ask('/video', {
      headers: { range: `bytes=${5 * MiB - 9}-${5 * MiB + 9}` },
    });
    expect([range.from, range.body]).toEqual(['disk', first.subarray(5 * MiB - 9, 5 * MiB + 10)]);

    const stalled = await open(cluster.url, '/video');
    expect(origin.seen('/video')).toHaveLength(1);
    body = seededBytes('second', 3 * MiB);
    await purged(cluster, { urls: ['/video'] });
    expect((await cluster.ask('/video')).body.equals(body)).toBe(true);
    expect(Buffer.concat(await stalled.toArray()).equals(first)).toBe(true);
  },
);

test('a node that joins finds its copies on the other disks, and one that was down replays what it missed', async () => {
  const scope = testScope();
  const origin = await versionedOrigin(scope);
  const cluster = await Cluster.directory(scope, [origin.url, '--data-dir', scope.folder()]);
  const disks = { n1: scope.folder(), n2: scope.folder() };
  const start = (id) =>
    cluster.add('handler', id, flags(`--memory 0 --disk ${disks[id]} --disk-size 8MiB`));
  const textsOf = (url) => Promise.all(paths.map(async (path) => (await ask(url, path)).text));
  const first = await start('n1');
  await textsOf(cluster.nodes[0].url);

  const rival = covey(scope, ['handler', ...flags(`--port 0 --disk ${disks.n1} --disk-size 8MiB`)]);
  await rival.printed(/is in use by another Covey process/);
  await start('n2');
  await textsOf(cluster.nodes[1].url);
  expect(origin.requests).toHaveLength(paths.length);

  await untilWritten(cluster);
  await first.stop('SIGKILL');
  for (const path of paths.slice(0, 20)) origin.change(path);
  await cluster.api('/purge', { urls: paths.slice(0, 10) });
  for (const path of paths.slice(10, 20)) await ask(cluster.nodes[1].url, path, { method: 'POST' });
  await start('n1');
  const before = origin.requests.length;
  expect(await textsOf(cluster.nodes[0].url)).toEqual(
    paths.map((path, i) => `${path}@${Number(i < 20)}`),
  );
  expect(origin.requests.length - before).toBe(20);
});

test('a damaged or unusable disk costs misses and one warning', async () => {
  const scope = testScope();
  const origin = await versionedOrigin(scope);
  const serve = serving(scope, origin);
  let cluster = await serve();
  await fromsOf(cluster, paths);
  await cluster.program.stop();
  const segment = join(
    serve.disk,
    'n1',
    readdirSync(join(serve.disk, 'n1')).find((name) => name.startsWith('segment')),
  );
  writeFileSync(segment, seededBytes('rot', Math.floor(statSync(segment).size / 2)), {
    flag: 'r+',
  });
  rmSync(join(serve.disk, 'n2'), { recursive: true });
  writeFileSync(join(serve.disk, 'n2'), 'not a folder');

  cluster = await serve();
  for (const path of paths) expect((await cluster.ask(path)).text).toBe(`${path}@0`);
  await until(
    'both are logged',
    () => /is damaged/.test(scope.log()) && /cannot be used/.test(scope.log()),
  );
  expect(scope.log().match(/is damaged|cannot be used/g)).toHaveLength(2);
});
