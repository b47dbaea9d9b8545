import { ask, Cluster } from '@covey/harness';
import { defaultClusterSettings } from '@covey/config';
import { replay as simulate, sumOf, traceOf } from '@covey/simulator';
import type { Benchmark, Table } from '../benchmark.ts';
import { percent, whole } from '../figures.ts';
import { startOrigin } from '../origin.ts';
import { startShardedVarnish } from '../peers.ts';
import { memoryPerNode, NODES, replay, workloadFor, type Workload } from '../workload.ts';

type Trips = { cache: string; originRequests: number };

/** Trips to the origin from equal memory: Covey on its defaults, Varnish sharded by URL, and the simulator. */
export const sharded: Benchmark = async function* (scope, { log }) {
  const workload = workloadFor(log);
  const memoryBytes = memoryPerNode(workload);
  const origin = await startOrigin(scope, (target) => workload.bodies.get(target));
  const rows: Trips[] = [];
  const count = (cache: string): void => {
    rows.push({ cache, originRequests: origin.requests });
    origin.requests = 0;
  };

  const cluster = await Cluster.serve(scope, [
    origin.url,
    '--nodes',
    `${NODES}`,
    '--memory',
    `${memoryBytes}`,
    // The front cache would be memory that Varnish does not get.
    ...['--front-memory', '0'],
  ]);
  await replay(cluster.url, workload, 4);
  await cluster.program.stop();
  count('Covey');

  const { urlFor } = await startShardedVarnish(
    scope,
    origin.url,
    Array.from({ length: NODES }, () => ({ memoryBytes })),
  );
  await replay((target) => ask(urlFor(target), target), workload, 4);
  count('Varnish, sharded');
  rows.push({ cache: 'Covey, simulated', originRequests: await predict(workload, memoryBytes) });

  const table: Table<Trips> = {
    title: `${workload.name} from a cold start, ${NODES} nodes of ${whole(memoryBytes)} bytes, every body checked`,
    rows,
    cells: ({ cache, originRequests }) => ({
      Cache: cache,
      'Origin requests': whole(originRequests),
      Hits: percent(1 - originRequests / workload.requests.length),
      '÷ Varnish': (originRequests / rows[1]!.originRequests).toFixed(2),
    }),
  };
  yield table;
};

async function predict({ requests, bodies }: Workload, memoryBytes: number): Promise<number> {
  const numbers = new Map([...bodies.keys()].map((target, index) => [target, index]));
  const trace = traceOf(
    requests.map((target) => numbers.get(target)!),
    [...bodies.values()].map((body) => body.length),
  );
  const settings = defaultClusterSettings('.');
  const run = {
    ...settings,
    tuning: settings,
    memoryBytes: new Array<number>(NODES).fill(memoryBytes),
    overhead: true,
    warmUp: 0,
  };
  return sumOf(await simulate(trace, run), 'sourceRequests');
}
