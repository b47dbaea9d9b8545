import { Cluster } from '@covey/harness';
import type { Benchmark } from '../benchmark.ts';
import { percent, whole } from '../figures.ts';
import { readWorkload, replay, seededWorkload } from '../workload.ts';

const NODES = 4;
const MEMORY_SHARE = 0.144;

/** A log replayed through the dispatcher, with and without cooperation. */
export const shares: Benchmark = async function* (scope, { log }) {
  const workload = log === undefined ? seededWorkload() : readWorkload(log);
  const site = scope.folder(Object.fromEntries(workload.bodies));
  const memory = String(Math.floor((workload.distinctBytes * MEMORY_SHARE) / NODES));
  const rows = [];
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
    ];
    const cluster = await Cluster.serve(scope, [site, ...args]);
    const counts = { local: 0, peer: 0, source: 0 };
    await replay(
      cluster.url,
      workload,
      4,
      ({ from }) => counts[from === 'local' || from === 'peer' ? from : 'source']++,
    );
    await cluster.program.stop();
    const share = (count: number): string => percent(count / workload.requests.length);
    rows.push({
      Scheme: scheme,
      Local: share(counts.local),
      Peer: share(counts.peer),
      Source: share(counts.source),
    });
  }
  const title = `${whole(workload.requests.length)} requests of ${workload.name}, ${NODES} nodes holding ${percent(MEMORY_SHARE)} of the bytes, every body checked`;
  yield { title, rows };
};
