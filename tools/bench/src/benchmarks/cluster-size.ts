import { setTimeout as sleep } from 'node:timers/promises';
import { Cluster, cpuMicroseconds, type Scope } from '@covey/harness';
import { SERVER_CORE, type Benchmark, type Options, type Table } from '../benchmark.ts';
import { whole } from '../figures.ts';
import { send } from '../traffic/generators.ts';
import { measure } from '../traffic/measure.ts';
import { startBenchmarkSite } from '../traffic/site.ts';
import { WORKS, type Work } from '../traffic/works.ts';

const SIZES = [2, 16, 32];
const MEASURED = WORKS.filter(({ name }) => /^POST|^Miss, stored/.test(name));
/** A process goes on compiling and collecting for a while after its start. */
const [SETTLE_SECONDS, IDLE_SECONDS] = [20, 10];

/** V8 optimises a process's code only when it has run thousands of times. */
const WARM_UP_PER_NODE = 10_000;

type Row = { nodes: number; idleShare: number; cpuUs: number[] };

/** Gives each node the same practice at every size. A POST that comes alone reaches all of them, and a miss only one. */
async function warmUp(scope: Scope, url: string, work: Work, nodes: number): Promise<void> {
  const practice = work.postBytes ? { ...work, connections: 1 } : work;
  for (let left = WARM_UP_PER_NODE * (work.postBytes ? 1 : nodes); left > 0;)
    left -= (await send(scope, { url, work: practice, seconds: 5 })).requests;
}

async function rowOf(scope: Scope, nodes: number, options: Options): Promise<Row> {
  const site = await startBenchmarkSite(scope);
  const flags = ['--nodes', `${nodes}`, '--workers', '1', '--memory', '32MiB'];
  const cluster = await Cluster.serve(scope, [site.url, ...flags], { core: SERVER_CORE });
  const nodePids = cluster.nodes.map(({ pid }) => pid);
  await sleep(1000 * SETTLE_SECONDS);
  const cpuBefore = cpuMicroseconds(nodePids);
  await sleep(1000 * IDLE_SECONDS);
  const idleShare = (cpuMicroseconds(nodePids) - cpuBefore) / (1e6 * IDLE_SECONDS * nodes);
  const server = { url: cluster.url, pids: [cluster.program.pid] };
  const cpuUs: number[] = [];
  for (const work of MEASURED) {
    await warmUp(scope, cluster.url, work, nodes);
    cpuUs.push((await measure(scope, work, [server], site, options))[0]!.cpuUs);
  }
  return { nodes, idleShare, cpuUs };
}

/** What a POST, a miss and doing nothing cost as nodes are added, all on one core. */
export const clusterSize: Benchmark = async function* (scope, options) {
  const rows: Row[] = [];
  for (const nodes of SIZES) {
    rows.push(await rowOf(scope, nodes, options));
    await scope.end();
  }
  const table: Table<Row> = {
    title: 'CPU over all processes, with 32 requests at a time',
    rows,
    cells: ({ nodes, idleShare, cpuUs }) => ({
      Nodes: `${nodes}`,
      ...Object.fromEntries(
        MEASURED.map(({ name }, i) => [
          `${name}, µs`,
          `${whole(cpuUs[i]!)} (× ${(cpuUs[i]! / rows[0]!.cpuUs[i]!).toFixed(1)})`,
        ]),
      ),
      'An idle node, of a core': `${(100 * idleShare).toFixed(2)}%`,
    }),
  };
  yield table;
};
