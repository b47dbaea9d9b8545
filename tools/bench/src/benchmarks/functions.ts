import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { ask, CLI, Cluster, until, type Scope } from '@covey/harness';
import type { Benchmark, Table } from '../benchmark.ts';
import { startOrigin } from '../origin.ts';

const PROBE = new URL('../../function-probe.mjs', import.meta.url).href;
const REQUESTS = 400;

type Call = { name: string; text: string; count: number };
type Row = { build: string; hit: string[]; miss: string[] };

/** The functions that every request runs, in the dispatcher or in the node. One that both have counts once. */
async function rowOf(scope: Scope, build: string): Promise<Row> {
  const origin = await startOrigin(scope, () => Buffer.alloc(4096));
  const folder = scope.folder();
  const env = { NODE_OPTIONS: `--import=${PROBE}`, FUNCTION_PROBE_FOLDER: folder };
  const args = [origin.url, '--nodes', '1', '--workers', '1'];
  const cluster = await Cluster.serve(scope, args, { cli: build, env });
  const { nodes, dispatchers } = await cluster.status();

  async function callsOf({ pid }: { pid: number }): Promise<Call[]> {
    const file = join(folder, `${pid}`);
    rmSync(file, { force: true });
    process.kill(pid, 'SIGUSR2');
    await until('the probe has written', () => existsSync(file));
    return JSON.parse(readFileSync(file, 'utf8')) as Call[];
  }
  async function runBy(targetOf: (index: number) => string): Promise<string[]> {
    for (let index = 0; index < REQUESTS; index++) await ask(cluster.url, targetOf(index));
    const calls = (await Promise.all([...nodes, ...dispatchers].map(callsOf))).flat();
    // The bundler numbers the names that clash, and breaks lines, differently in each app.
    const always = calls.filter(({ count }) => count >= REQUESTS);
    return [
      ...new Map(always.map(({ name, text }) => [text.replace(/[\d\s]/g, ''), name])).values(),
    ];
  }
  await runBy((index) => (index % 2 ? '/hot' : `/first/${index}`));
  await until('it is in the front cache', async () => (await cluster.ask('/hot')).from === 'front');
  await runBy(() => '/hot');
  return { build, hit: await runBy(() => '/hot'), miss: await runBy((index) => `/new/${index}`) };
}

/** How far a request travels through the code, by V8's precise coverage. `--json` names the functions. */
export const functions: Benchmark = async function* (scope, { against }) {
  const rows: Row[] = [];
  for (const build of against === undefined ? [CLI] : [CLI, against]) {
    rows.push(await rowOf(scope, build));
    await scope.end();
  }
  const table: Table<Row> = {
    title: 'Functions run by each request, through a dispatcher and one node',
    rows,
    cells: ({ build, hit, miss }) => ({
      Build: build === CLI ? 'This' : build,
      'Front-cache hit': `${hit.length}`,
      'Stored miss': `${miss.length}`,
    }),
  };
  yield table;
};
