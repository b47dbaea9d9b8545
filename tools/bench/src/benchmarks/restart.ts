import { Cluster, until } from '@covey/harness';
import type { Benchmark, Table } from '../benchmark.ts';
import { whole } from '../figures.ts';
import { startOrigin } from '../origin.ts';
import { memoryPerNode, NODES, replay, workloadFor } from '../workload.ts';

/** Paced as a site's traffic is, so that a restart covers a part of the log and not all of it. */
const MS_PER_REQUEST = 1;
const PATIENCE_MS = 600_000;

type Cost = { restarts: number; sourceRequests: number };

/** What restarting every node in turn, under a log, costs the source. */
export const restart: Benchmark = async function* (scope, { log }) {
  const workload = workloadFor(log);
  const total = workload.requests.length;
  const rows: Cost[] = [];
  for (const restarts of [0, NODES]) {
    const origin = await startOrigin(scope, (target) => workload.bodies.get(target));
    const cluster = await Cluster.serve(scope, [
      origin.url,
      '--nodes',
      `${NODES}`,
      '--memory',
      `${memoryPerNode(workload)}`,
      ...['--front-memory', '0'],
    ]);
    let answers = 0;
    const restartInTurn = async (): Promise<void> => {
      for (const [index, { id, pid }] of cluster.nodes.slice(0, restarts).entries()) {
        await until(
          'its turn has come',
          () => answers >= (total * (index + 1)) / (NODES + 2),
          PATIENCE_MS,
        );
        if (answers === total)
          throw new Error('the log ended before the restarts did; use a longer one');
        process.kill(pid, 'SIGTERM');
        await until(`${id} is back`, async () =>
          (await cluster.status()).nodes.some(
            (node) => node.id === id && node.pid !== pid && node.state === 'up',
          ),
        );
      }
    };
    const startedAtMs = performance.now();
    const pace = (): Promise<boolean> => {
      const dueMs = startedAtMs + ++answers * MS_PER_REQUEST;
      return until('the next request is due', () => performance.now() >= dueMs);
    };
    await Promise.all([replay(cluster.url, workload, 4, pace), restartInTurn()]);
    await cluster.program.stop();
    rows.push({ restarts, sourceRequests: origin.requests });
  }
  const table: Table<Cost> = {
    title: `A rolling restart under ${workload.name}, every body checked`,
    rows,
    cells: ({ restarts, sourceRequests }) => ({
      Restarts: `${restarts}`,
      'Source requests': whole(sourceRequests),
      Ratio: (sourceRequests / rows[0]!.sourceRequests).toFixed(2),
    }),
  };
  yield table;
};
