import { fileURLToPath } from 'node:url';
import { Program, type Scope } from '@covey/harness';
import { LOAD_CORE, type Options, type Table } from './benchmark.ts';
import { spreadOf, whole, type Spread } from './figures.ts';
import type { Server } from './peers.ts';
import { cpuMicroseconds } from './processes.ts';
import { readWrkSummary } from './wrk-summary.ts';

const SCRIPT = fileURLToPath(new URL('../load.lua', import.meta.url));
const CONNECTIONS = 64;
const WARM_UP_SECONDS = 2;

export interface Objects {
  readonly count: number;
  readonly sizeBytes: number;
}

interface Round {
  readonly perSecond: number;
  readonly cpuUs: number;
  readonly p99Ms: number;
}

type Standing = {
  readonly server: string;
  readonly perSecond: Spread;
  readonly cpuUs: Spread;
  readonly p99Ms: Spread;
  /** The first server's median rate over this one's. */
  readonly ratio: number;
};

/** With `check`, wrk also reads every response, which slows it too much for a timed round. */
async function runWrk(
  scope: Scope,
  server: Server,
  objects: Objects,
  seconds: number,
  mode: 'check' | 'time',
): Promise<Round> {
  const cpuBefore = cpuMicroseconds(server.pids);
  const load = ['-t1', `-c${CONNECTIONS}`, `-d${seconds}s`, '-s', SCRIPT, server.url];
  const forScript = [`${objects.count}`, `${objects.sizeBytes}`, mode];
  const wrk = new Program(scope, ['wrk', ...load, '--', ...forScript], { core: LOAD_CORE });
  await wrk.exited;
  const { requests, durationUs, p99Us } = readWrkSummary(
    wrk.stdout + wrk.stderr,
    objects.sizeBytes,
  );
  return {
    perSecond: (requests / durationUs) * 1e6,
    cpuUs: (cpuMicroseconds(server.pids) - cpuBefore) / requests,
    p99Ms: p99Us / 1000,
  };
}

/** Loads each server in turn, round after round, so that a machine's moods touch all alike. */
export async function race(
  scope: Scope,
  title: string,
  servers: Record<string, Server>,
  objects: Objects,
  options: Options,
): Promise<Table<Standing>> {
  const entrants = Object.entries(servers).map(([name, server]) => ({
    name,
    server,
    rounds: [] as Round[],
  }));
  for (const { server } of entrants) await runWrk(scope, server, objects, WARM_UP_SECONDS, 'check');
  for (let round = 0; round < options.rounds; round++) {
    for (const { server, rounds } of round % 2 ? entrants.toReversed() : entrants) {
      rounds.push(await runWrk(scope, server, objects, options.seconds, 'time'));
    }
  }
  const spread = (rounds: Round[], figure: keyof Round) =>
    spreadOf(rounds.map((round) => round[figure]));
  const first = entrants[0]!;
  return {
    title,
    rows: entrants.map(({ name, rounds }) => ({
      server: name,
      perSecond: spread(rounds, 'perSecond'),
      cpuUs: spread(rounds, 'cpuUs'),
      p99Ms: spread(rounds, 'p99Ms'),
      ratio: spread(first.rounds, 'perSecond').median / spread(rounds, 'perSecond').median,
    })),
    cells: ({ server, perSecond, cpuUs, p99Ms, ratio }) => ({
      Server: server,
      'Requests/s': whole(perSecond.median),
      Spread: `${whole(perSecond.min)} to ${whole(perSecond.max)}`,
      'CPU µs': cpuUs.median.toFixed(1),
      'p99 ms': p99Ms.median.toFixed(1),
      [`${first.name} ÷ this`]: ratio.toFixed(2),
    }),
  };
}
