import {
  CacheGuard,
  ClusterTls,
  countRemoved,
  joinCluster,
  listenForPeers,
  LiveEnvironment,
  PeerClient,
  type ClusterView,
  type LoggedPurge,
  type Membership,
} from '@covey/cluster';
import {
  checkClusterTls,
  defaultClusterSettings,
  isLoopback,
  parseSize,
  urlOf,
} from '@covey/config';
import { hostname } from 'node:os';
import { ObjectSpace, TICK_MS } from '@covey/object-space';
import { RecentKeys } from '@covey/tables';
import { causeOf, createLog } from '@covey/telemetry';
import type { JoinOptions } from './api.js';
import { loader, nameOf, type Encoding, type Wanted } from './values.ts';
import { WriteOrder } from './write-order.ts';

const HAND_OVER_MS = 5000;
const ANNOUNCE_MS = 1500;
/** For this long after the homes have changed, a home may not know all who hold its keys. */
const UNSETTLED_MS = 120_000;
const WARN_EVERY_MS = 10_000;
const RETRY_REFRESH_MS = 1000;

export interface Member {
  readonly space: ObjectSpace<Wanted, Encoding>;
  readonly membership: Membership;
  readonly guard: CacheGuard;
  /** Drops the key's copies on the members that answer, and keeps nothing that its loads under way bring. */
  invalidate(key: string): Promise<void>;
  readonly writes: WriteOrder;
  /** False for a while after a stale value's load has failed. */
  mayRefresh(key: string): boolean;
  onRefreshFailed(key: string, error: unknown): void;
  leave(): Promise<void>;
}

export const directoriesOf = ({ directory }: JoinOptions): string[] =>
  [directory ?? (process.env.COVEY_DIRECTORY || 'http://127.0.0.1:8081').split(',')].flat();

/** Joins as a service: a member that takes no HTTP traffic, and shares homes with the other services. */
export async function join(
  options: JoinOptions,
  onPurge?: (purge: LoggedPurge) => void,
): Promise<Member> {
  const { env } = process;
  const {
    host = '127.0.0.1',
    memory = '64MiB',
    secret = env.COVEY_CLUSTER_SECRET || undefined,
    timeoutMs = 10_000,
  } = options;
  if (secret === undefined && !isLoopback(host))
    throw new Error(`a peer port on ${host} is open to other machines; give a secret`);
  const memoryBytes = parseSize(String(memory));
  const directories = directoriesOf(options);
  const id = options.id ?? `s-${hostname().slice(0, 40)}-${crypto.randomUUID().slice(0, 8)}`;
  const log = createLog(id, 'warn');
  const files = {
    clusterCert: options.tls?.certFile ?? (env.COVEY_CLUSTER_CERT || undefined),
    clusterKey: options.tls?.keyFile ?? (env.COVEY_CLUSTER_KEY || undefined),
    clusterCa: options.tls?.caFile ?? (env.COVEY_CLUSTER_CA || undefined),
  };
  checkClusterTls(files, directories);
  const tls = ClusterTls.from(files, log);
  const self = { id, secret, secretAlso: env.COVEY_CLUSTER_SECRET_ALSO || undefined, tls };
  const peers = new PeerClient(self, log);
  const tuning = defaultClusterSettings('.');
  const space = new ObjectSpace({
    id,
    capacity: { memoryBytes, counts: 'everything' },
    scheme: 'home',
    tuning,
    loader,
    environment: new LiveEnvironment(peers),
  });
  const server = await listenForPeers({
    host,
    port: options.port ?? 0,
    self,
    log,
    serve: (from, message) =>
      message.type === 'count-removed' ? countRemoved(space, message) : space.serve(from, message),
  });

  let onUp: (up: boolean) => void;
  const up = new Promise<boolean>((resolve) => (onUp = resolve));
  let homes = '';
  let [settledAtMs, warnedAtMs] = [0, -Infinity];
  function onView({ services }: ClusterView): void {
    peers.usePeers(services.filter((service) => service.id !== id && service.state !== 'down'));
    const nodes = services
      .filter(({ state }) => state === 'up' || state === 'behind')
      .map((service) => ({ id: service.id, weight: service.memoryBytes }));
    if (JSON.stringify(nodes) !== homes) {
      space.useMap({ epoch: space.map.epoch + 1, nodes, partitions: [] });
      settledAtMs = performance.now() + UNSETTLED_MS;
    }
    homes = JSON.stringify(nodes);
    if (nodes.some((node) => node.id === id)) onUp(true);
  }
  const targets = (keys: readonly string[] = []) =>
    keys.map((key) => ({ name: nameOf(key), scope: '' }));
  const membership = joinCluster({
    directories,
    secret,
    tls,
    log,
    member: {
      role: 'service',
      id,
      url: urlOf(host, server.port),
      peerHost: host,
      peerPort: server.port,
      memoryBytes,
    },
    status: () => ({ usedBytes: space.usedBytes }),
    onView,
    onPurge(purge) {
      const { position, request, site } = purge;
      onPurge?.(purge);
      if (!request) return space.resetPurges(position);
      if (site !== undefined) return space.purge(position, {});
      space.purge(position, {
        names: targets(request.keys),
        prefixes: targets(request.keyPrefixes),
        tags: request.tags,
        all: request.all,
      });
    },
  });
  const guard = new CacheGuard(membership);
  const ticker = setInterval(() => [guard.tick(), space.tick()], TICK_MS);
  const stop = async (): Promise<void> => {
    clearInterval(ticker);
    await server.close();
    await membership.close();
    peers.close();
  };

  const deadline = setTimeout(() => onUp(false), timeoutMs);
  if (!(await up.finally(() => clearTimeout(deadline)))) {
    await stop();
    throw new Error(
      `cannot join the directory at ${directories.join(', ')}; check that it runs, and that the secret is its own`,
    );
  }
  const failed = new RecentKeys(4096, RETRY_REFRESH_MS);
  return {
    space,
    membership,
    guard,
    invalidate: (key) =>
      performance.now() < settledAtMs ? space.invalidateEverywhere([key]) : space.invalidate([key]),
    writes: new WriteOrder(),
    mayRefresh: (key) => failed.notedAtMs(key, performance.now()) === undefined,
    onRefreshFailed(key, error) {
      failed.note(key, performance.now());
      if (performance.now() - warnedAtMs < WARN_EVERY_MS) return;
      warnedAtMs = performance.now();
      log.warn({ cause: causeOf(error) }, 'a stale value could not be loaded again');
    },
    leave: () =>
      membership
        .drain(ANNOUNCE_MS)
        .then(() => space.handOver(HAND_OVER_MS))
        .then(stop),
  };
}
