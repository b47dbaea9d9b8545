import { cpus } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { ask, cpuMicroseconds, type Network, type Scope } from '@covey/harness';
import { percent } from '../figures.ts';
import { replay, type Workload } from '../workload.ts';
import { CACHES, type Cache, type CacheName, type Machine } from './caches.ts';
import { Clients } from './clients.ts';
import { Source, type Pace } from './source.ts';

const CLIENTS_PER_MACHINE = 16;
const SETTLE_MS = 3000;
/** A run in which the cores, the clients or the dispatcher are busier than this measures them, not the links. */
const MAX_BUSY = 0.75;

export interface Trial {
  readonly workload: Pick<Workload, 'requests' | 'bodies'>;
  readonly machines: readonly Machine[];
  /** How many requests fill the caches first, with no limit on the links or the source. */
  readonly warmUp: number;
  /** One measurement for each. */
  readonly paces: readonly Pace[];
  readonly seconds: number;
}

export type Outcome = {
  perSecond: number;
  bytesPerSecond: number;
  sourceShare: number;
  failures: number;
  busy: number;
};

function countersOf(clients: Clients, source: Source, { frontPids }: Cache) {
  const { user, system } = process.cpuUsage();
  const { requests, bytes, failures } = clients;
  return {
    ...{ requests, bytes, failures },
    ms: performance.now(),
    trips: source.requests,
    idleMs: cpus().reduce((sum, { times }) => sum + times.idle, 0) / cpus().length,
    clientsMs: (user + system) / 1000,
    frontMs: cpuMicroseconds(frontPids) / 1000,
  };
}

async function measure(read: () => ReturnType<typeof countersOf>, seconds: number) {
  await sleep(SETTLE_MS);
  const before = read();
  await sleep(1000 * seconds);
  const after = read();
  const grown = (name: keyof typeof before): number => after[name] - before[name];
  const ms = grown('ms');
  return {
    perSecond: (1000 * grown('requests')) / ms,
    bytesPerSecond: (1000 * grown('bytes')) / ms,
    sourceShare: grown('trips') / grown('requests'),
    failures: grown('failures'),
    busy: Math.max(ms - grown('idleMs'), grown('clientsMs'), grown('frontMs')) / ms,
  };
}

/** Starts a cache on the machines, fills it, and measures it at each pace of the source. */
export async function run(
  scope: Scope,
  network: Network,
  name: CacheName,
  { workload, machines, warmUp, paces, seconds }: Trial,
): Promise<Outcome[]> {
  const { requests, bodies } = workload;
  for (const machine of machines) network.cap(machine.name, Infinity);
  const source = await Source.start(scope, network.ownAddress, bodies);
  const cache = await CACHES[name](scope, network, source.url, machines);
  const first = requests.slice(0, name === 'No cache' ? warmUp / 10 : warmUp);
  await replay((target) => ask(cache.urlFor(target), target), { requests: first, bodies }, 8);
  for (const machine of machines) network.cap(machine.name, machine.bytesPerSecond);
  const clientCount = CLIENTS_PER_MACHINE * machines.reduce((sum, { weight }) => sum + weight, 0);
  const outcomes: Outcome[] = [];
  for (const [i, pace] of paces.entries()) {
    await source.slowTo(pace);
    // Every cache is measured from the same places in the log.
    const position = warmUp + Math.floor((i * (requests.length - warmUp)) / paces.length);
    const clients = new Clients(cache.urlFor, workload, clientCount, position);
    const outcome = await measure(() => countersOf(clients, source, cache), seconds);
    await clients.stop();
    if (outcome.busy > MAX_BUSY)
      throw new Error(
        `the CPU was ${percent(outcome.busy)} busy with ${name} on ${machines.length} machines, so the run shows no scaling; stop other work, or use a faster computer`,
      );
    outcomes.push(outcome);
  }
  await scope.end();
  console.error(`measured ${name} on ${machines.length} machines`);
  return outcomes;
}
