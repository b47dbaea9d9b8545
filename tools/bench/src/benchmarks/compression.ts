import { ask, Cluster } from '@covey/harness';
import { SERVER_CORE, type Benchmark, type Table } from '../benchmark.ts';
import { whole } from '../figures.ts';
import { startNginx } from '../peers.ts';
import { measure } from '../traffic/measure.ts';
import { LONG_TEXT_BYTES, startBenchmarkSite } from '../traffic/site.ts';
import type { Work } from '../traffic/works.ts';

const TARGET = '/private/text.html';
const WORK: Work = {
  name: 'Private text',
  over: 'http',
  target: () => TARGET,
  sizeBytes: LONG_TEXT_BYTES / 8,
};

type Row = { server: string; cpuUs: number; coding: string; sizeBytes: number };

/** What it costs to compress a text that is not cached, beside nginx's gzip, and how small the result is. */
export const compression: Benchmark = async function* (scope, options) {
  const site = await startBenchmarkSite(scope);
  const { url, program } = await Cluster.serve(scope, [site.url, '--nodes', '2'], {
    core: SERVER_CORE,
  });
  const servers = [
    { url, pids: [program.pid] },
    await startNginx(scope, site.url, { caches: false }),
  ];
  const costs = await measure(scope, WORK, servers, site, options);
  const rows: Row[] = [];
  for (const [index, server] of ['Covey', 'nginx'].entries()) {
    const asked = { headers: { 'accept-encoding': 'gzip, br' } };
    const { headers, body } = await ask(servers[index]!.url, TARGET, asked);
    const coding = headers['content-encoding'] ?? 'none';
    rows.push({ server, cpuUs: costs[index]!.cpuUs, coding, sizeBytes: body.length });
  }
  const table: Table<Row> = {
    title: `A private page of ${whole(LONG_TEXT_BYTES)} bytes`,
    rows,
    cells: ({ server, cpuUs, coding, sizeBytes }) => ({
      Server: server,
      'CPU, µs': whole(cpuUs),
      Coding: coding,
      Bytes: whole(sizeBytes),
    }),
  };
  yield table;
};
