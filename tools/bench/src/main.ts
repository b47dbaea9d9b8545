import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { Scope } from '@covey/harness';
import type { Benchmark } from './benchmark.ts';
import { hits } from './benchmarks/hits.ts';
import { shares } from './benchmarks/shares.ts';
import { toMarkdown } from './figures.ts';

const benchmarks: Record<string, Benchmark> = { hits, shares };
const usage = `npm run bench -- [${Object.keys(benchmarks).join('|')}]… [LOG] [--rounds 5] [--seconds 3]`;
const scope = new Scope();

async function main(): Promise<void> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      log: { type: 'string' },
      rounds: { type: 'string' },
      seconds: { type: 'string' },
      help: { type: 'boolean' },
    },
  });
  if (values.help) return console.log(usage);
  const names = positionals.filter((word) => word in benchmarks);
  const log = values.log ?? positionals.find((word) => !(word in benchmarks));
  const [rounds, seconds] = [Number(values.rounds ?? 5), Number(values.seconds ?? 3)];
  if (![rounds, seconds].every((count) => Number.isInteger(count) && count > 0 && count <= 600)) {
    throw new Error('--rounds and --seconds take a whole number from 1 to 600');
  }
  if (availableParallelism() < 2) throw new Error('the benchmarks need two cores');
  console.log(
    `${cpus()[0]?.model}, ${availableParallelism()} cores, Node ${process.versions.node}\n`,
  );
  for (const name of names.length > 0 ? names : Object.keys(benchmarks)) {
    for await (const table of benchmarks[name]!(scope, { log, rounds, seconds }))
      console.log(toMarkdown(table));
    await scope.end();
  }
}

for (const signal of ['SIGINT', 'SIGTERM'])
  process.on(signal, () => void scope.end().then(() => process.exit(130)));
await main().catch((error: Error) => {
  console.error(`${error.message}\nUsage: ${usage}`);
  process.exitCode = 1;
});
await scope.end();
