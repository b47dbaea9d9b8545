import { Cluster } from '@covey/harness';
import { SERVER_CORE, type Benchmark, type Table } from '../benchmark.ts';
import { whole } from '../figures.ts';
import { measure } from '../traffic/measure.ts';
import { startBenchmarkSite } from '../traffic/site.ts';
import { HIT } from '../traffic/works.ts';

const COUNTS = [1, 5000];

type Row = { count: number; cpuUs: number };

/** The CPU of a hit on a site with one redirect, and with thousands. Their paths sort among those of the hits. */
export const redirects: Benchmark = async function* (scope, options) {
  const site = await startBenchmarkSite(scope);
  const servers = [];
  for (const count of COUNTS) {
    const rules = Array.from({ length: count }, (_, i) => ({
      match: { path: `/${i}.old` },
      redirect: `/${i}.bin`,
    }));
    const cwd = scope.folder({ 'covey.yaml': JSON.stringify({ rules }) });
    const { url, program } = await Cluster.serve(scope, [site.url, '--nodes', '2'], {
      core: SERVER_CORE,
      cwd,
    });
    servers.push({ url, pids: [program.pid] });
  }
  const costs = await measure(scope, HIT, servers, site, options);
  const table: Table<Row> = {
    title: 'The CPU of a hit, by the number of redirects',
    rows: COUNTS.map((count, index) => ({ count, cpuUs: costs[index]!.cpuUs })),
    cells: ({ count, cpuUs }) => ({ Redirects: whole(count), 'CPU, µs': cpuUs.toFixed(1) }),
  };
  yield table;
};
