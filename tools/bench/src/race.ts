import { cpuMicroseconds, type Scope } from '@covey/harness';
import type { Options, Table } from './benchmark.ts';
import { spreadOf, whole, type Spread } from './figures.ts';
import { wrk, type Generator, type Objects, type Run } from './load.ts';
import type { Server } from './peers.ts';

const WARM_UP_SECONDS = 3;

export interface Course {
  readonly title: string;
  /** The others are compared with the first. */
  readonly servers: Record<string, Server & { readonly objects?: Objects }>;
  readonly objects: Objects;
  readonly generator?: Generator;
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
  /** The same for each round, in which the two ran one right after the other. */
  readonly ratios: readonly number[];
};

/** Loads each server in turn, round after round, so that a machine's moods touch all alike. */
export async function race(
  scope: Scope,
  { title, servers, objects, generator = wrk }: Course,
  options: Options,
): Promise<Table<Standing>> {
  const entrants = Object.entries(servers).map(([name, server]) => ({
    name,
    rounds: [] as Round[],
    async run(seconds: number, mode: Run['mode']): Promise<Round> {
      const cpuBefore = cpuMicroseconds(server.pids);
      const run = { objects, ...server, seconds, mode };
      const { requests, durationUs, p99Us } = await generator(scope, run);
      return {
        perSecond: (requests / durationUs) * 1e6,
        cpuUs: (cpuMicroseconds(server.pids) - cpuBefore) / requests,
        p99Ms: p99Us / 1000,
      };
    },
  }));
  for (const entrant of entrants) await entrant.run(WARM_UP_SECONDS, 'check');
  for (let round = 0; round < options.rounds; round++)
    for (const entrant of round % 2 ? entrants.toReversed() : entrants)
      entrant.rounds.push(await entrant.run(options.seconds, 'time'));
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
      ratios: rounds.map(({ perSecond }, round) => first.rounds[round]!.perSecond / perSecond),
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
