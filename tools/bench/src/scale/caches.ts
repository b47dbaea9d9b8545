import { ask, Cluster, until, type Network, type Scope } from '@covey/harness';
import { startShardedVarnish, type Place } from '../peers.ts';

export interface Machine {
  readonly name: string;
  readonly memoryBytes: number;
  readonly bytesPerSecond: number;
  /** Its link and its memory, against the smallest machine's. */
  readonly weight: number;
}

export interface Cache {
  readonly urlFor: (target: string) => string;
  /** The processes that all requests cross. */
  readonly frontPids: readonly number[];
}

type Start = (
  scope: Scope,
  network: Network,
  origin: string,
  machines: readonly Machine[],
) => Promise<Cache>;

const placeOf = (network: Network, { name }: Machine): Place => ({
  address: network.addressOf(name),
  on: network.on(name),
});

/** The dispatcher stands with the clients and has no front cache, so every byte crosses a capped link. */
const covey =
  (settings: readonly string[], hasMemory = true): Start =>
  async (scope, network, origin, machines) => {
    const host = ['--host', network.ownAddress];
    const cluster = await Cluster.directory(scope, [origin, ...host, ...settings]);
    const nodes = await Promise.all(
      machines.map((machine) => {
        const place = placeOf(network, machine);
        const memory = ['--memory', `${hasMemory ? machine.memoryBytes : 0}`];
        const flags = ['--host', place.address, '--weight', `${machine.weight}`, ...memory];
        return cluster.add('handler', machine.name, flags, place);
      }),
    );
    // Asked to stop, each would hand its copies to the others over the slow links.
    scope.onEnd(() => Promise.all(nodes.map((node) => node.stop('SIGKILL'))));
    const dispatcher = await cluster.add('dispatcher', 'd1', [...host, '--front-memory', '0']);
    await until('a node answers', async () => (await ask(cluster.url, '/')).status === 404);
    return { urlFor: () => cluster.url, frontPids: [dispatcher.pid] };
  };

const varnish: Start = async (scope, network, origin, machines) => {
  const shards = machines.map((each) => ({ ...each, place: placeOf(network, each) }));
  return { urlFor: (await startShardedVarnish(scope, origin, shards)).urlFor, frontPids: [] };
};

const UNSHARED = ['--scheme', 'alone', '--dispatch', 'round-robin'];

export const CACHES = {
  home: covey([]),
  'Varnish, sharded': varnish,
  alone: covey(UNSHARED),
  'No cache': covey(UNSHARED, false),
} satisfies Record<string, Start>;

export type CacheName = keyof typeof CACHES;
