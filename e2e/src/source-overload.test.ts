import { request } from 'node:http';
import { connect } from 'node:http2';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { purged } from './content.ts';
import {
  ask,
  cacheFor,
  Cluster,
  flags,
  freePort,
  gate,
  makeCertificate,
  Origin,
  testScope,
  until,
} from './kit.ts';

/** A close that follows its request at once is taken for a habit of the client's, so these clients stay for a while. */
const STAY_MS = 200;

/** Every node's one slot is taken until `hold` opens. */
async function withFullSlots(more, prepare = async () => {}) {
  const scope = testScope();
  const [origin, hold] = [await Origin.start(scope), gate()];
  origin.on('*', async ({ url }, response) => {
    if (url.startsWith('/hold')) await hold.opened;
    response.writeHead(200, cacheFor(600)).end(url);
  });
  const line = `--max-source-requests 1 ${more(scope)}`;
  const cluster = await Cluster.serve(scope, [origin.url, ...flags(line)]);
  await prepare(cluster, origin);
  const before = origin.requests.length;
  const held = [];
  await until('every slot is taken', () => {
    held.push(cluster.ask(`/hold${held.length}`, { agent: false }));
    return origin.requests.length - before === cluster.nodes.length;
  });
  const fetched = (start) =>
    origin.requests.map(({ url }) => url).filter((url) => url.startsWith(start));
  const release = () => (hold.open(), Promise.all(held));
  return { cluster, origin, fetched, release };
}

/** Gives a function that half closes, and resolves with the answer's status if one comes. */
function leavable(url, path) {
  const sent = request(url + path, { agent: false });
  const ended = new Promise((resolve) => {
    sent
      .on('response', ({ statusCode }) => resolve(statusCode))
      .on('error', resolve)
      .end();
  });
  return () => (sent.socket.end(), ended);
}

test('queued misses are not fetched once their clients have left, on any port and protocol', async () => {
  const tlsPort = await freePort();
  const { cluster, fetched, release } = await withFullSlots((scope) => {
    const { certFile, keyFile } = makeCertificate(scope, '127.0.0.1');
    return `--nodes 2 --tls-cert ${certFile} --tls-key ${keyFile} --tls-port ${tlsPort}`;
  });
  const session = connect(`https://127.0.0.1:${tlsPort}`, { rejectUnauthorized: false });
  onTestFinished(() => session.destroy());
  const ports = [cluster.url, ...cluster.nodes.map(({ url }) => url)];
  const leaves = ports.flatMap((url, port) =>
    Array.from({ length: 10 }, (_, i) => leavable(url, `/left/${port}-${i}`)),
  );
  const streams = Array.from({ length: 10 }, (_, i) =>
    session.request({ ':path': `/left/h2-${i}` }),
  );
  await new Promise((resolve) => session.once('remoteSettings', resolve));
  // One client of a shared fetch stays, whether it began the fetch or not.
  leaves.push(...ports.map((url) => leavable(url, '/shared')));
  await cluster.status();
  const staying = cluster.ask('/shared');
  await sleep(STAY_MS);
  for (const stream of streams) stream.on('error', () => {}).close(8);
  await new Promise((resolve) => session.ping(resolve));
  const [own, shared] = [leaves.slice(0, 30), leaves.slice(30)];
  shared.forEach((leave) => void leave());
  expect(await Promise.all(own.map((leave) => leave()))).not.toContain(200);

  await release();
  expect((await staying).text).toBe('/shared');
  for (let i = 0; i < 6; i++) await cluster.ask(`/last${i}`);
  expect(fetched('/left')).toEqual([]);
  expect(fetched('/shared')).toEqual(['/shared']);
});

test('after a purge of everything, a page that was popular goes before unknown URLs', async () => {
  const { cluster, fetched, release } = await withFullSlots(
    () => '--nodes 1',
    async (warm) => {
      for (let i = 0; i < 5; i++) await warm.ask('/page/popular');
      await purged(warm, { all: true });
    },
  );
  const { url } = cluster.nodes[0];
  const paths = [...Array.from({ length: 10 }, (_, i) => `/page/${i}`), '/page/popular'];
  const answers = [];
  for (const path of paths) {
    answers.push(ask(url, path, { agent: false }));
    // A request with a body needs no slot, and the node reads it only after the one before it.
    await ask(url, '/form', { agent: false, method: 'POST', body: 'x' });
  }
  await release();
  await Promise.all(answers);
  expect(fetched('/page/').slice(1)).toEqual(['/page/popular', ...paths.slice(0, -1)]);
});

test('under lasting overload a miss gets a stale copy or a 503, hits go on, and all is counted', async () => {
  const { cluster, release, fetched } = await withFullSlots(
    () => '--nodes 1',
    async (warm, origin) => {
      origin.on('/old', (_, response) =>
        response.writeHead(200, cacheFor(600, 'stale-if-error=600')).end('old'),
      );
      for (const path of ['/old', '/hit']) await warm.ask(path);
      await purged(warm, { urls: ['/old'], soft: true });
    },
  );
  let count = 0;
  const crawler = setInterval(() => {
    const signal = AbortSignal.timeout(400);
    fetch(`${cluster.url}/crawled/${count++}`, { signal }).catch(() => undefined);
  }, 20);
  onTestFinished(() => clearInterval(crawler));
  const [refused, stale] = await Promise.all([cluster.ask('/new'), cluster.ask('/old')]);
  expect(refused).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
  expect(stale).toMatchObject({ status: 200, text: 'old' });
  expect((await cluster.ask('/hit')).cache.kind).toBe('hit');
  clearInterval(crawler);

  const [{ shed, sourceFailures }] = (await cluster.api('/sites')).sites;
  expect([shed >= 2, sourceFailures]).toEqual([true, 0]);
  expect((await ask(cluster.nodes[0].metricsUrl, '/metrics')).text).toMatch(
    /^covey_site_shed_total\{site="default"\} [1-9]/m,
  );
  expect(cluster.program.stderr.match(/the source is overloaded/g)).toHaveLength(1);
  expect(fetched('/new')).toEqual([]);
  await release();
  expect((await cluster.ask('/new')).status).toBe(200);
});

test.each([429, 503])(
  'Retry-After on a %i holds revalidations back, but no miss',
  async (status) => {
    const scope = testScope();
    const origin = await Origin.start(scope);
    let isBusy = false;
    origin.on('*', ({ url }, response) => {
      if (isBusy || url === '/api') response.writeHead(status, { 'Retry-After': '3600' }).end();
      else response.writeHead(200, cacheFor(600, 'stale-if-error=600')).end(url);
    });
    const cluster = await Cluster.serve(scope, [origin.url, '--nodes', '1']);
    for (const path of ['/a', '/b']) await cluster.ask(path);
    await purged(cluster, { all: true, soft: true });
    await cluster.ask('/api');
    isBusy = true;
    for (const path of ['/a', '/a', '/b']) expect((await cluster.ask(path)).text).toBe(path);
    expect([origin.seen('/a').length, origin.seen('/b').length]).toEqual([2, 1]);
    isBusy = false;
    expect((await cluster.ask('/c')).text).toBe('/c');
    // That good answer ends the pause for other URLs, but not for the one that was refused.
    for (const path of ['/a', '/b']) await cluster.ask(path);
    expect([origin.seen('/a').length, origin.seen('/b').length]).toEqual([2, 2]);
  },
);
