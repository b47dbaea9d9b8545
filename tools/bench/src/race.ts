import { fileURLToPath } from 'node:url';
import { Program, type Scope } from '@covey/harness';
import { LOAD_CORE, type Options, type Table } from './benchmark.ts';
import { median, whole } from './figures.ts';
import type { Server } from './peers.ts';
import { cpuMicroseconds } from './processes.ts';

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

async function runWrk(
  scope: Scope,
  server: Server,
  objects: Objects,
  seconds: number,
): Promise<Round> {
  const cpuBefore = cpuMicroseconds(server.pids);
  const args = [
    '-t1',
    `-c${CONNECTIONS}`,
    `-d${seconds}s`,
    '-s',
    SCRIPT,
    server.url,
    '--',
    String(objects.count),
  ];
  const wrk = new Program(scope, ['wrk', ...args], { core: LOAD_CORE });
  await wrk.exited;
  const summary = JSON.parse(await wrk.printed(/^{.*}$/m)) as Record<
    'requests' | 'bytes' | 'durationUs' | 'errors' | 'p99Us',
    number
  >;
  const { requests, bytes, durationUs, errors, p99Us } = summary;
  if (errors > 0 || bytes < requests * objects.sizeBytes)
    throw new Error(`${server.url} failed under load:\n${wrk.stdout}`);
  return {
    perSecond: (requests / durationUs) * 1e6,
    cpuUs: (cpuMicroseconds(server.pids) - cpuBefore) / requests,
    p99Ms: p99Us / 1000,
  };
}

/** Loads each server in turn, round after round, so that a machine's moods touch all alike. */
export async function race(
  scope: Scope,
  servers: Record<string, Server>,
  objects: Objects,
  options: Options,
): Promise<Table['rows']> {
  const entrants = Object.entries(servers).map(([name, server]) => ({
    name,
    server,
    rounds: [] as Round[],
  }));
  for (const { server } of entrants) await runWrk(scope, server, objects, WARM_UP_SECONDS);
  for (let round = 0; round < options.rounds; round++) {
    for (const { server, rounds } of round % 2 ? entrants.toReversed() : entrants) {
      rounds.push(await runWrk(scope, server, objects, options.seconds));
    }
  }
  const ratesOf = (rounds: Round[]) => rounds.map((round) => round.perSecond);
  const first = entrants[0]!;
  return entrants.map(({ name, rounds }) => ({
    Server: name,
    'Requests/s': whole(median(ratesOf(rounds))),
    Spread: `${whole(Math.min(...ratesOf(rounds)))} to ${whole(Math.max(...ratesOf(rounds)))}`,
    'CPU µs': median(rounds.map((round) => round.cpuUs)).toFixed(1),
    'p99 ms': median(rounds.map((round) => round.p99Ms)).toFixed(1),
    [`${first.name} ÷ this`]: (median(ratesOf(first.rounds)) / median(ratesOf(rounds))).toFixed(2),
  }));
}
