import { availableParallelism, constants, cpus } from 'node:os';
import { Scope } from '@covey/harness';
import { readArguments } from './arguments.ts';
import type { Benchmark } from './benchmark.ts';
import { agreement } from './benchmarks/agreement.ts';
import { bulkPurges } from './benchmarks/bulk-purges.ts';
import { clusterSize } from './benchmarks/cluster-size.ts';
import { compression } from './benchmarks/compression.ts';
import { copySize } from './benchmarks/copy-size.ts';
import { cost } from './benchmarks/cost.ts';
import { diskHits, diskIndex, diskTrips } from './benchmarks/disk.ts';
import { front, pass, relay } from './benchmarks/dispatcher.ts';
import { aborts, slowNode } from './benchmarks/faults.ts';
import { functions } from './benchmarks/functions.ts';
import { hits, largeHits, peerHits, tracing } from './benchmarks/hits.ts';
import { large } from './benchmarks/large.ts';
import { defaultNode, largeNode, smallNode } from './benchmarks/memory-bound.ts';
import { million } from './benchmarks/million.ts';
import { overload } from './benchmarks/overload.ts';
import { presets } from './benchmarks/presets.ts';
import { redirects } from './benchmarks/redirects.ts';
import { registry } from './benchmarks/registry.ts';
import { replayLog } from './benchmarks/replay.ts';
import { restart } from './benchmarks/restart.ts';
import { scale } from './benchmarks/scale.ts';
import { sharded } from './benchmarks/sharded.ts';
import { slowOrigin } from './benchmarks/slow-origin.ts';
import { start } from './benchmarks/start.ts';
import { guard, versus } from './benchmarks/versus.ts';
import { toMarkdown } from './figures.ts';

const benchmarks: Record<string, Benchmark> = {
  cost,
  presets,
  redirects,
  compression,
  registry,
  hits,
  'large-hits': largeHits,
  front,
  relay,
  'peer-hits': peerHits,
  pass,
  tracing,
  'slow-origin': slowOrigin,
  overload,
  'bulk-purges': bulkPurges,
  'cluster-size': clusterSize,
  scale,
  'memory-32': smallNode,
  churn: defaultNode,
  'memory-2g': largeNode,
  'copy-size': copySize,
  million,
  'disk-hits': diskHits,
  'disk-trips': diskTrips,
  'disk-index': diskIndex,
  start,
  replay: replayLog,
  sharded,
  agreement,
  restart,
  large,
  'slow-node': slowNode,
  aborts,
  functions,
  versus,
  guard,
};
const known = Object.keys(benchmarks);
const usage = `npm run bench -- [${known.join('|')}]… [[--log] FILE] [--rows TEXT] [--against COVEY] [--charts FOLDER] [--rounds 5] [--seconds 3] [--json]`;
const scope = new Scope();

async function main(): Promise<void> {
  const { names, json, help, ...options } = readArguments(process.argv.slice(2), known);
  if (help) return console.log(usage);
  const machine = { cpu: cpus()[0]?.model, cores: availableParallelism(), node: process.version };
  if (machine.cores < 2) throw new Error('the benchmarks need two cores');
  if (!json) console.log(`${machine.cpu}, ${machine.cores} cores, Node ${machine.node}\n`);
  const results = [];
  for (const name of names) {
    for await (const table of benchmarks[name]!(scope, options)) {
      results.push({ name, title: table.title, rows: table.rows });
      if (!json) console.log(toMarkdown(table));
    }
    await scope.end();
  }
  if (json) console.log(JSON.stringify({ machine, options, results }, undefined, 2));
}

let aborting = false;

/** Only the first cause is told: stopping the servers makes the running benchmark fail too. */
function abort(code: number, error?: Error): void {
  if (aborting) return;
  aborting = true;
  if (error) console.error(error.message);
  void scope.end().finally(() => process.exit(code));
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
  process.on(signal, () => abort(128 + constants.signals[signal]));
}
process.on('uncaughtException', (error) => abort(1, error));
await main().catch((error: Error) => abort(1, error));
