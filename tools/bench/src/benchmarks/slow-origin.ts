import { ask, Cluster, cpuMicroseconds, whileOnCore } from '@covey/harness';
import { LOAD_CORE, SERVER_CORE, type Benchmark, type Table } from '../benchmark.ts';
import { whole } from '../figures.ts';
import { startOrigin } from '../origin.ts';
import { startShardedVarnish } from '../peers.ts';
import { memoryPerNode, NODES, replay, workloadFor } from '../workload.ts';

const ORIGIN = { latencyMs: 20, concurrency: 8 };
const CLIENTS = 32;

type Run = { cache: string; perSecond: number; originRequests: number; cpuUs: number };

/** A log replayed as fast as each cache allows, from a cold start, in front of a slow origin. */
export const slowOrigin: Benchmark = async function* (scope, { log }) {
  const workload = workloadFor(log);
  const total = workload.requests.length;
  const memoryBytes = memoryPerNode(workload);
  const origin = await startOrigin(scope, (target) => workload.bodies.get(target), ORIGIN);
  const rows: Run[] = [];
  async function run(cache: string, urlFor: (target: string) => string, pids: readonly number[]) {
    origin.requests = 0;
    const [startedAtMs, cpuBefore] = [performance.now(), cpuMicroseconds(pids)];
    await whileOnCore(LOAD_CORE, () =>
      replay((target) => ask(urlFor(target), target), workload, CLIENTS),
    );
    rows.push({
      cache,
      perSecond: (1000 * total) / (performance.now() - startedAtMs),
      originRequests: origin.requests,
      cpuUs: (cpuMicroseconds(pids) - cpuBefore) / total,
    });
  }

  const args = [origin.url, '--nodes', `${NODES}`, '--memory', `${memoryBytes}`];
  // The front cache would be memory that Varnish does not get.
  const cluster = await Cluster.serve(scope, [...args, '--front-memory', '0'], {
    core: SERVER_CORE,
  });
  await run('Covey', () => cluster.url, [cluster.program.pid]);
  await cluster.program.stop();
  const varnish = await startShardedVarnish(scope, origin.url, NODES, memoryBytes);
  await run('Varnish, sharded', varnish.urlFor, varnish.pids);
  await run('None', () => origin.url, []);

  const table: Table<Run> = {
    title: `${workload.name}, ${CLIENTS} clients, and an origin that takes ${ORIGIN.latencyMs} ms and ${ORIGIN.concurrency} requests at a time`,
    rows,
    cells: ({ cache, perSecond, originRequests, cpuUs }) => ({
      Cache: cache,
      'Requests/s': whole(perSecond),
      'Origin requests': whole(originRequests),
      'CPU µs': whole(cpuUs),
      'Covey ÷ this': (rows[0]!.perSecond / perSecond).toFixed(2),
    }),
  };
  yield table;
};
