import { ask, Cluster, cpuMicroseconds, until, whileOnCore, type Answer } from '@covey/harness';
import { LOAD_CORE, SERVER_CORE, type Benchmark, type Table } from '../benchmark.ts';
import { whole } from '../figures.ts';
import { startOrigin } from '../origin.ts';
import { startShardedVarnish } from '../peers.ts';
import { memoryPerNode, NODES, replay, workloadFor } from '../workload.ts';

const ORIGIN = { latencyMs: 20, concurrency: 8 };
const CLIENTS = 32;
const FRONT_SHARE = 1 / 5;

type Run = { cache: string; perSecond: number; originRequests: number; cpuUs: number };

/** A log replayed as fast as each cache allows, from an empty cache, in front of a slow origin. */
export const slowOrigin: Benchmark = async function* (scope, { log }) {
  const workload = workloadFor(log);
  const total = workload.requests.length;
  const memoryBytes = memoryPerNode(workload);
  const origin = await startOrigin(
    scope,
    (target) => workload.bodies.get(target.split('?')[0]!),
    ORIGIN,
  );
  const rows: Run[] = [];
  async function run(
    cache: string,
    send: (target: string) => Promise<Answer>,
    pids: readonly number[],
  ) {
    origin.requests = 0;
    const [startedAtMs, cpuBefore] = [performance.now(), cpuMicroseconds(pids)];
    await whileOnCore(LOAD_CORE, () => replay(send, workload, CLIENTS));
    rows.push({
      cache,
      perSecond: (1000 * total) / (performance.now() - startedAtMs),
      originRequests: origin.requests,
      cpuUs: (cpuMicroseconds(pids) - cpuBefore) / total,
    });
  }

  // A front cache is taken out of the nodes' memory, so that Covey has no more than Varnish.
  const serve = (frontShare: number) => {
    const [nodeBytes, frontBytes] = [1 - frontShare, NODES * frontShare].map(
      (share) => `${Math.floor(share * memoryBytes)}`,
    );
    const sizes = ['--memory', nodeBytes!, '--front-memory', frontBytes!];
    return Cluster.serve(scope, [origin.url, '--nodes', `${NODES}`, ...sizes], {
      core: SERVER_CORE,
    });
  };
  const bare = await serve(0);
  await run('Covey, just started, no front cache', (target) => bare.ask(target), [
    bare.program.pid,
  ]);
  await bare.program.stop();
  const cluster = await serve(FRONT_SHARE);
  const pids = [cluster.program.pid];
  await run('Covey, just started', (target) => cluster.ask(`${target}?first`), pids);
  // Its code is now compiled. Its cache is emptied, and it has seen none of the URLs that follow.
  await cluster.api('/purge', { all: true });
  await until(
    'the cache is empty',
    async () => (await cluster.api<{ rows: unknown[] }>('/hottest')).rows.length === 0,
  );
  await run('Covey, running', (target) => cluster.ask(target), pids);
  await cluster.program.stop();
  const varnish = await startShardedVarnish(
    scope,
    origin.url,
    Array.from({ length: NODES }, () => ({ memoryBytes })),
  );
  await run('Varnish, sharded', (target) => ask(varnish.urlFor(target), target), varnish.pids);
  await run('None', (target) => ask(origin.url, target), []);

  const table: Table<Run> = {
    title: `${workload.name}, ${CLIENTS} clients, and an origin that takes ${ORIGIN.latencyMs} ms and ${ORIGIN.concurrency} requests at a time`,
    rows,
    cells: ({ cache, perSecond, originRequests, cpuUs }) => ({
      Cache: cache,
      'Requests/s': whole(perSecond),
      'Origin requests': whole(originRequests),
      'CPU µs': whole(cpuUs),
      '÷ Varnish': (perSecond / rows.at(-2)!.perSecond).toFixed(2),
      '÷ no cache': (perSecond / rows.at(-1)!.perSecond).toFixed(2),
    }),
  };
  yield table;
};
