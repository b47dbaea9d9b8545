import { Agent } from 'node:http';
import { ADMIN_TOKEN, ask, Cluster, seededRandom, startRedis, type Scope } from '@covey/harness';
import type { Benchmark, Options, Table } from '../benchmark.ts';
import { percent, whole } from '../figures.ts';
import { startOrigin } from '../origin.ts';
import { arriving } from '../traffic/arrivals.ts';

const PER_SECOND = 1000;
/** To each port. A purge's time includes its wait for one of these. */
const CONNECTIONS = 256;
const PAGES = 2000;
const BODY = Buffer.alloc(4096);
const RUNS = [
  { store: 'data-dir', way: 'PURGE' },
  { store: 'Redis', way: 'Admin API' },
] as const;

type Row = {
  store: string;
  way: string;
  purges: number;
  completeShare: number;
  timesMs: { p50: number; p99: number; max: number };
  failedVisits: number;
};

async function rowOf(
  scope: Scope,
  { store, way }: (typeof RUNS)[number],
  { seconds }: Options,
): Promise<Row> {
  const origin = await startOrigin(scope, () => BODY);
  const cluster = await Cluster.serve(scope, [
    ...[origin.url, '--nodes', '4', '--disk', scope.folder(), '--disk-size', '256MiB'],
    ...['--purge-from', '127.0.0.1'],
    ...(store === 'Redis'
      ? ['--redis', `redis://127.0.0.1:${(await startRedis(scope)).port}`]
      : ['--data-dir', scope.folder()]),
  ]);
  const [agent, random] = [
    new Agent({ keepAlive: true, maxSockets: CONNECTIONS }),
    seededRandom(1),
  ];
  scope.onEnd(() => agent.destroy());
  const page = () => `/page/${Math.floor(random() * PAGES)}`;
  for (let index = 0; index < PAGES; index++) await cluster.ask(`/page/${index}`, { agent });

  const headers = { authorization: `Bearer ${ADMIN_TOKEN}` };
  const send = (path: string) =>
    way === 'PURGE'
      ? cluster.ask(path, { method: 'PURGE', agent })
      : ask(cluster.adminUrl, '/api/v1/purge', {
          method: 'POST',
          agent,
          headers,
          body: JSON.stringify({ urls: [path] }),
        });
  const [purges, visits] = await Promise.all([
    arriving({ perSecond: PER_SECOND, seconds, random }, async () => {
      const startMs = performance.now();
      const answer = await send(page()).catch(() => undefined);
      return {
        isComplete: answer?.text.includes('"complete":true'),
        tookMs: performance.now() - startMs,
      };
    }),
    arriving({ perSecond: 100, seconds, random }, () =>
      cluster.ask(page(), { agent }).catch(() => undefined),
    ),
  ]);
  const timesMs = purges.map(({ tookMs }) => tookMs).sort((a, b) => a - b);
  const at = (share: number) => timesMs[Math.floor(share * (timesMs.length - 1))]!;
  return {
    store,
    way,
    purges: purges.length,
    completeShare: purges.filter(({ isComplete }) => isComplete).length / purges.length,
    timesMs: { p50: at(0.5), p99: at(0.99), max: at(1) },
    failedVisits: visits.filter((answer) => answer?.status !== 200).length,
  };
}

/** Purges of single URLs at a fixed rate, on four nodes with disks, while visitors go on. */
export const bulkPurges: Benchmark = async function* (scope, options) {
  const rows: Row[] = [];
  for (const run of RUNS.filter(({ store }) => store.includes(options.rows ?? ''))) {
    rows.push(await rowOf(scope, run, options));
    await scope.end();
  }
  const table: Table<Row> = {
    title: `${whole(PER_SECOND)} purges a second for ${options.seconds} s`,
    rows,
    cells: ({ store, way, purges, completeShare, timesMs, failedVisits }) => ({
      Store: store,
      'Sent by': way,
      Purges: whole(purges),
      Complete: percent(completeShare),
      'Median, p99 and longest, ms': Object.values(timesMs).map(whole).join(', '),
      'Failed visits': whole(failedVisits),
    }),
  };
  yield table;
};
