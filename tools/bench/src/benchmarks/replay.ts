import { Cluster } from '@covey/harness';
import type { Benchmark, Table } from '../benchmark.ts';
import { percent, whole } from '../figures.ts';
import { MEMORY_SHARE, memoryPerNode, NODES, replay, workloadFor } from '../workload.ts';

type Shares = { scheme: string; local: number; peer: number; source: number };

/** A log replayed through the dispatcher, with and without cooperation. */
export const replayLog: Benchmark = async function* (scope, { log }) {
  const workload = workloadFor(log);
  const site = scope.folder(Object.fromEntries(workload.bodies));
  const memory = String(memoryPerNode(workload));
  const rows: Shares[] = [];
  for (const scheme of ['home', 'alone']) {
    const args = [
      '--nodes',
      `${NODES}`,
      '--memory',
      memory,
      '--scheme',
      scheme,
      '--dispatch',
      'round-robin',
      ...['--front-memory', '0'],
    ];
    const cluster = await Cluster.serve(scope, [site, ...args]);
    const counts = { local: 0, peer: 0, source: 0 };
    await replay(cluster.url, workload, 4, ({ cache, from }) => {
      if (!cache) throw new Error('a response had no Cache-Status');
      counts[from === 'local' || from === 'peer' ? from : 'source']++;
    });
    await cluster.program.stop();
    const total = workload.requests.length;
    const { local, peer, source } = counts;
    rows.push({ scheme, local: local / total, peer: peer / total, source: source / total });
  }
  const title = `${whole(workload.requests.length)} requests of ${workload.name}, ${NODES} nodes holding ${percent(MEMORY_SHARE)} of the bytes, every body checked`;
  const table: Table<Shares> = {
    title,
    rows,
    cells: ({ scheme, local, peer, source }) => ({
      Scheme: scheme,
      Local: percent(local),
      Peer: percent(peer),
      Source: percent(source),
    }),
  };
  yield table;
};
