import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Network, seededBytes } from '@covey/harness';
import { toSvg } from '@covey/simulator';
import type { Benchmark, Table } from '../benchmark.ts';
import { percent, whole } from '../figures.ts';
import { CACHES, type CacheName, type Machine } from '../scale/caches.ts';
import { run, type Outcome, type Trial } from '../scale/run.ts';
import { MEMORY_SHARE, workloadFor, type Workload } from '../workload.ts';

const MIB = 2 ** 20;
const SIZES = [2, 4, 8, 16];
/** A link carries this many responses of the mean size in a second. */
const LINK_REQUESTS = 16;
/** A source is a quarter as fast as a link, and the shared one is four of those. */
const latencyMs = 4000 / LINK_REQUESTS;
const SOURCES = [
  { name: 'shared', title: 'one shared source', latencyMs, shared: 4 },
  { name: 'own', title: 'a source for each machine', latencyMs },
];
/** As in the papers, the largest files are left out. The flash crowd asks for those. */
const MAX_OBJECT_BYTES = MIB / 4;
const MAX_REQUESTS = 45_000;
const CROWD = { objects: 3, sizeBytes: MIB, bytesPerSecond: MIB, memoryBytes: 16 * MIB };

type Row = Outcome & { cache: CacheName; machines: number };

const sum = (values: readonly number[]): number => values.reduce((a, b) => a + b, 0);

function machinesOf(weights: readonly number[], unit: Omit<Machine, 'name' | 'weight'>): Machine[] {
  return weights.map((weight, i) => ({
    name: `n${i + 1}`,
    weight,
    memoryBytes: weight * unit.memoryBytes,
    bytesPerSecond: weight * unit.bytesPerSecond,
  }));
}

const equal = (count: number): number[] => new Array<number>(count).fill(1);

/** The part of a log that is played, and the machine that suits it. */
function fit({ requests: all, bodies }: Workload) {
  const sizeOf = (target: string): number => bodies.get(target)!.length;
  const requests = all.filter((each) => sizeOf(each) <= MAX_OBJECT_BYTES).slice(0, MAX_REQUESTS);
  const distinctBytes = sum([...new Set(requests)].map(sizeOf));
  const unit = {
    // Varnish takes no less than 1 MiB.
    memoryBytes: Math.max(MIB, Math.floor((MEMORY_SHARE * distinctBytes) / SIZES.at(-1)!)),
    bytesPerSecond: (LINK_REQUESTS * sum(requests.map(sizeOf))) / requests.length,
  };
  return { workload: { requests, bodies }, unit, memoryShare: unit.memoryBytes / distinctBytes };
}

function tableOf(title: string, rows: readonly Row[]): Table<Row> {
  const fewest = (cache: CacheName): Row => rows.find((row) => row.cache === cache)!;
  return {
    title,
    rows,
    cells: (row) => ({
      Cache: row.cache,
      Machines: `${row.machines}`,
      'Requests/s': whole(row.perSecond),
      '× the fewest': (row.perSecond / fewest(row.cache).perSecond).toFixed(2),
      'MB/s': (row.bytesPerSecond / 1e6).toFixed(2),
      'To the source': percent(row.sourceShare),
      Failed: whole(row.failures),
      'CPU busy': percent(row.busy),
    }),
  };
}

function chartOf(title: string, rows: readonly Row[]): string {
  const pointsOf = (name: string) =>
    rows.filter(({ cache }) => cache === name).map((row) => [row.machines, row.perSecond] as const);
  return toSvg({
    title,
    xLabel: 'Emulated machines',
    series: Object.keys(CACHES).map((name) => ({ name, points: pointsOf(name) })),
    formatX: whole,
    formatY: whole,
  });
}

/** Throughput on emulated machines, whose links and sources are slow enough for the CPU not to count. */
export const scale: Benchmark = async function* (scope, options) {
  const network = new Network();
  const log = workloadFor(options.log);
  const { workload, unit, memoryShare } = fit(log);
  const seconds = options.rounds * options.seconds;
  const onLog = { workload, warmUp: Math.floor(workload.requests.length / 3), seconds };
  /** For each pace of the source, the rows. `--rows` is looked for in words like `log: home, 16 machines`. */
  async function rowsOf(what: string, caches: readonly CacheName[], trials: readonly Trial[]) {
    const rows: Row[][] = [];
    for (const cache of caches) {
      for (const trial of trials) {
        const machines = trial.machines.length;
        if (!`${what}: ${cache}, ${machines} machines`.includes(options.rows ?? '')) continue;
        for (const [i, outcome] of (await run(scope, network, cache, trial)).entries())
          (rows[i] ??= []).push({ cache, machines, ...outcome });
      }
    }
    return rows;
  }

  const machine = `${whole(unit.bytesPerSecond / 1000)} kB/s and memory for ${percent(memoryShare)} of the bytes`;
  const sizes = SIZES.map((count) => ({
    ...onLog,
    machines: machinesOf(equal(count), unit),
    paces: SOURCES,
    // Two machines get through too little of the log in the same time.
    seconds: count === 2 ? 2 * seconds : seconds,
  }));
  for (const [i, rows] of (
    await rowsOf('log', Object.keys(CACHES) as CacheName[], sizes)
  ).entries()) {
    const { name, title } = SOURCES[i]!;
    yield tableOf(`${log.name}, ${title}; each machine has ${machine}`, rows);
    if (options.charts === undefined) continue;
    mkdirSync(options.charts, { recursive: true });
    const chart = chartOf(`Requests a second on ${log.name}, with ${title}`, rows);
    writeFileSync(join(options.charts, `scale-${name}-source.svg`), chart);
  }

  const rivals = ['home', 'Varnish, sharded'] as const;
  const paces = SOURCES.slice(1);
  const unequal = { ...onLog, paces, machines: machinesOf([1, 1, 1, 1, 1, 1, 3, 3], unit) };
  for (const rows of await rowsOf('unequal', rivals, [unequal]))
    yield tableOf('Two of the machines have three times the link and the memory', rows);

  const requests = Array.from({ length: CROWD.objects }, (_, i) => `/${i}.bin`);
  const bodies = new Map(requests.map((each) => [each, seededBytes(each, CROWD.sizeBytes)]));
  const crowd = { workload: { requests, bodies }, warmUp: 0, seconds, paces: [...paces, ...paces] };
  const crowds = [2, 16].map((count) => ({ ...crowd, machines: machinesOf(equal(count), CROWD) }));
  for (const [i, rows] of (await rowsOf('crowd', rivals, crowds)).entries())
    yield tableOf(
      `Wave ${i + 1} of a flash crowd on ${CROWD.objects} objects of 1 MiB, with links of 1 MiB/s`,
      rows,
    );
};
