import { Agent, get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  ask,
  Cluster,
  residentBytes,
  seededRandom,
  withDescendants,
  type Scope,
} from '@covey/harness';
import { SERVER_CORE, type Benchmark, type Table } from '../benchmark.ts';
import { percent, whole } from '../figures.ts';
import { startOrigin } from '../origin.ts';
import { startNginx, startVarnish, type Server } from '../peers.ts';
import { arriving } from '../traffic/arrivals.ts';

const ORIGIN = { latencyMs: 100, concurrency: 4 };
const CAPACITY = (1000 * ORIGIN.concurrency) / ORIGIN.latencyMs;
const SECONDS = 15;
const PATIENCE_MS = 2000;
/** The peers are told the origin's size: enough connections to keep it busy, and few enough to be answered in time. */
const PEER_CONNECTIONS = 6 * ORIGIN.concurrency;
const POPULAR_PAGES = 200;
const BODY = Buffer.alloc(4096);

/** `empty` drops every copy. The peers have only what they hold to go by, so for them a cold cache is the same. */
type Cache = Server & { empty?(): Promise<unknown> };

const CACHES: Record<string, (scope: Scope, origin: string) => Promise<Cache>> = {
  async Covey(scope, origin) {
    const cluster = await Cluster.serve(scope, [origin, '--nodes', '2'], { core: SERVER_CORE });
    const empty = () => cluster.api('/purge', { all: true });
    return { url: cluster.url, pids: [cluster.program.pid], empty };
  },
  nginx: (scope, origin) =>
    startNginx(scope, origin, { caches: true, maxConnections: PEER_CONNECTIONS }),
  Varnish: (scope, origin) =>
    startVarnish(scope, origin, 2 ** 28, { maxConnections: PEER_CONNECTIONS }),
};

const LOADS = [
  { name: '3 × capacity', times: 3, isPurged: false },
  { name: '10 × capacity', times: 10, isPurged: false },
  { name: 'A crawler at 5 ×, after a purge', times: 5, isPurged: true },
];

type Row = {
  load: string;
  cache: string;
  goodShare: number;
  visitorShare: number;
  afterMs: number;
  peakBytes: number;
};

/** How long a 200 took, or infinity if none came before the client gave up. */
function timed(url: string, agent: Agent): Promise<number> {
  const startMs = performance.now();
  return new Promise((resolve) => {
    get(url, { agent, signal: AbortSignal.timeout(PATIENCE_MS) }, (response) => {
      response.on('error', () => resolve(Infinity)).resume();
      response.on('end', () =>
        resolve(response.statusCode === 200 ? performance.now() - startMs : Infinity),
      );
    }).on('error', () => resolve(Infinity));
  });
}

async function rowOf(scope: Scope, name: string, load: (typeof LOADS)[number]): Promise<Row> {
  const origin = await startOrigin(scope, () => BODY, ORIGIN);
  const cache = await CACHES[name]!(scope, origin.url);
  const [agent, random] = [new Agent({ keepAlive: true }), seededRandom(1)];
  scope.onEnd(() => agent.destroy());
  const pages = load.isPurged ? POPULAR_PAGES : 10;
  const popular = () => `/page/${Math.floor((pages + 1) ** random())}`;
  if (!load.isPurged || cache.empty) {
    const unasked = Array.from({ length: pages }, (_, index) => `/page/${index + 1}`).values();
    const warm = async () => {
      for (const target of unasked) await ask(cache.url, target);
    };
    await Promise.all(Array.from({ length: ORIGIN.concurrency }, warm));
    for (let i = 0; i < 5 * pages; i++) await ask(cache.url, popular());
  }
  if (load.isPurged) await cache.empty?.();

  const stream = (perSecond: number, seconds: number, target: (index: number) => string) =>
    arriving({ perSecond, seconds, random }, (index) => timed(cache.url + target(index), agent));
  const during = Promise.all([
    stream(load.times * CAPACITY, SECONDS, (index) => `/page/${1000 + index}`),
    stream(50, SECONDS, popular),
  ]);
  await sleep(1000 * SECONDS + 2000);
  const afterwards = await stream(CAPACITY / 4, 2, (index) => `/after/${index}`);
  const [unseen, visitors] = await during;
  const good = (timesMs: number[]) => timesMs.filter(Number.isFinite).length;
  const peaks = cache.pids.flatMap(withDescendants).map((pid) => residentBytes(pid, 'VmHWM'));
  return {
    load: load.name,
    cache: name,
    goodShare: good(unseen) / (CAPACITY * SECONDS),
    visitorShare: good(visitors) / visitors.length,
    afterMs: Math.max(...afterwards),
    peakBytes: Math.max(...peaks),
  };
}

/** More misses than the origin can take, from clients that give up, beside visitors of popular pages. */
export const overload: Benchmark = async function* (scope, options) {
  const rows: Row[] = [];
  for (const load of LOADS) {
    for (const name of Object.keys(CACHES)) {
      if (!`${load.name} ${name}`.includes(options.rows ?? '')) continue;
      rows.push(await rowOf(scope, name, load));
      await scope.end();
    }
  }
  const table: Table<Row> = {
    title: `An origin that does ${CAPACITY} requests a second, overloaded for ${SECONDS} s by clients that wait ${PATIENCE_MS} ms`,
    rows,
    cells: ({ load, cache, goodShare, visitorShare, afterMs, peakBytes }) => ({
      Load: load,
      Cache: cache,
      'New URLs answered, of capacity': percent(goodShare),
      'Visitors answered': percent(visitorShare),
      'Slowest miss from 2 s after, ms': Number.isFinite(afterMs) ? whole(afterMs) : 'failed',
      'Largest process, MiB': whole(peakBytes / 2 ** 20),
    }),
  };
  yield table;
};
