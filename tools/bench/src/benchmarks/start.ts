import { ask, covey, freePort, until } from '@covey/harness';
import type { Benchmark, Table } from '../benchmark.ts';
import { spreadOf, whole, type Spread } from '../figures.ts';

type Start = { nodes: number; ms: Spread };

/** From running `covey serve` to the first file served. */
export const start: Benchmark = async function* (scope, { rounds }) {
  const site = scope.folder({ 'index.html': 'hello' });
  const rows: Start[] = [];
  for (const nodes of [2, 4]) {
    const times: number[] = [];
    while (times.length < rounds) {
      const port = await freePort();
      const startedAtMs = performance.now();
      const ports = ['--port', `${port}`, '--admin-port', '0'];
      const program = covey(scope, ['serve', site, '--nodes', `${nodes}`, ...ports]);
      const answer = () => ask(`http://127.0.0.1:${port}`, '/', { agent: false });
      await until('the site answers', async () => (await answer()).text === 'hello');
      times.push(performance.now() - startedAtMs);
      await program.stop();
    }
    rows.push({ nodes, ms: spreadOf(times) });
  }
  const table: Table<Start> = {
    title: 'From covey serve to the first response',
    rows,
    cells: ({ nodes, ms }) => ({
      Nodes: `${nodes}`,
      ms: whole(ms.median),
      Spread: `${whole(ms.min)} to ${whole(ms.max)}`,
    }),
  };
  yield table;
};
