import { isIP } from 'node:net';
import { networkInterfaces } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  CacheGuard,
  ClusterTls,
  isRunning,
  joinCluster,
  listenForPeers,
  LiveEnvironment,
  PeerClient,
  relayTokenOf,
  tracedTransport,
  withPurgeSpan,
  type ClusterView,
} from '@covey/cluster';
import {
  addressMatcher,
  urlOf,
  type ClusterSettings,
  type HandlerSettings,
  type RunningApp,
} from '@covey/config';
import { HTTP_CODEC } from '@covey/copies';
import { TICK_MS } from '@covey/object-space';
import { Clients, Hooks, listen, NodeRole, partsFor } from '@covey/pipeline';
import { Reports } from '@covey/reports';
import { openSource } from '@covey/sources';
import { openDisk, wholeProcessCapacity } from '@covey/store';
import { Telemetry } from '@covey/telemetry/app';
import { tracedDiskReads } from './disk-spans.ts';

const CLOSE_GRACE_MS = 20_000;
const HAND_OVER_MS = 10_000;
const ANNOUNCE_MS = 1500;
/** The dispatchers hear of a drain when this node does, and may have requests on the way. */
const LAST_REQUESTS_MS = 300;

/** A request-handler node: the site's port, the peer port and the directory, around one pipeline. */
export async function startHandler(settings: HandlerSettings): Promise<RunningApp> {
  const { id, memoryBytes, advertiseHost, clusterSecret: secret } = settings;
  const telemetry = await Telemetry.start('handler', id, settings.logLevel);
  const { log, tracer } = telemetry;
  const hooks = await Hooks.load(settings, log);
  const tls = ClusterTls.from(settings, log);
  const { disk: path, diskBytes: sizeBytes } = settings;
  const opened =
    path === undefined || sizeBytes === undefined
      ? undefined
      : await openDisk({ path, sizeBytes, memoryBytes }, HTTP_CODEC, log);
  const disk = opened?.disk;
  const self = { id, secret, tls };
  const peers = new PeerClient(self, log);
  const environment = new LiveEnvironment(tracedTransport(peers, tracer), tracedDiskReads(tracer));
  // Without a secret anyone knows the token, but then the whole cluster is on this machine.
  const relaysFrom = secret === undefined ? dispatcherAddresses(settings) : () => true;
  const clients = new Clients(relayTokenOf(secret), settings.trustedProxies, relaysFrom);
  let guard: CacheGuard | undefined = undefined;
  let handingOver: Promise<void> | undefined;
  let nodes: ClusterView['nodes'] = [];
  const role = new NodeRole({
    id,
    capacity: wholeProcessCapacity(memoryBytes),
    environment,
    disk,
    log,
    tracer,
    openSource,
    hooks,
    checkCache: () => guard?.check() ?? 'use',
    redirectAbove: settings.redirectAbove,
  });
  const { cache } = role;
  const { space } = cache;
  const parts = partsFor(role, settings, { clients, log, tracer, hooks });
  const reports = new Reports(parts);

  const site = await listen(settings, parts);
  const peerServer = await listenForPeers({
    host: settings.peerHost,
    port: settings.peerPort,
    self,
    log,
    serveHttp: (socket) => site.take(socket),
    serve(from, message) {
      if (message.type === 'ping') return { type: 'load', busy: environment.load() };
      return telemetry.answer(message) ?? reports.answer(message) ?? role.serve(from, message);
    },
  });
  const url = urlOf(advertiseHost, site.port);
  const metricsPort = await telemetry.listen(settings.peerHost, settings.metricsPort);
  telemetry.watch({
    read: () => ({
      ...parts.meter.read(),
      ...hooks?.read(),
      ...role.read(),
      ...opened?.read(),
      outcomes: parts.outcomes,
      esiPages: parts.esi.pages,
      esiFragments: parts.esi.fragments,
    }),
    figures: () => cache.figures(),
    unready() {
      const state = nodes.find((node) => node.id === id)?.state ?? 'joining';
      return state === 'up' ? undefined : state;
    },
  });

  function onView(view: ClusterView): void {
    nodes = view.nodes;
    peers.usePeers(
      [...view.nodes, ...view.dispatchers].filter((peer) => peer.id !== id && isRunning(peer)),
    );
    role.use({ ...view, settings: withRoot(view.settings, settings.root) });

    if (view.nodes.find((node) => node.id === id)?.state !== 'draining') handingOver = undefined;
    else
      handingOver ??= space
        .handOver(HAND_OVER_MS)
        .then((copies) => log.info({ copies }, 'the copies are handed over'));
  }
  const membership = joinCluster({
    directories: settings.directories,
    secret,
    tls,
    log,
    member: {
      role: 'node',
      id,
      url,
      metricsUrl: urlOf(settings.advertisePeerHost, metricsPort),
      peerHost: settings.advertisePeerHost,
      peerPort: peerServer.port,
      memoryBytes,
      diskBytes: disk && sizeBytes,
      weight: settings.weight,
    },
    status: () => ({ usedBytes: space.usedBytes, diskUsedBytes: disk?.usedBytes }),
    resumes:
      disk?.position === undefined
        ? undefined
        : { position: disk.position, lastSeen: disk.lastSeen, awayMs: disk.idleMs },
    onCurrent: () => space.disk?.onCaughtUp(),
    onView,
    beforePurges: (purges) => cache.prepareFor(purges),
    onPurge: (purge) => withPurgeSpan(tracer, purge.trace, () => cache.purge(purge)),
    onReturn: (awayMs) => cache.invalidations.catchUp(awayMs),
  });
  guard = new CacheGuard(membership);
  const ticker = setInterval(() => {
    guard.tick();
    role.tick();
  }, TICK_MS);

  return {
    url,
    async close(how) {
      if (how === 'drain') await membership.drain(ANNOUNCE_MS).then(() => sleep(LAST_REQUESTS_MS));
      await Promise.all([site.close(CLOSE_GRACE_MS), handingOver]);
      clearInterval(ticker);
      await peerServer.close();
      // Only now can no copy be served from here, so only now may purges stop waiting for this node.
      await membership.close();
      peers.close();
      await Promise.all([cache.close(), opened?.close(), telemetry.close()]);
    },
  };
}

/** This machine's own addresses, from which its programs connect. */
function dispatcherAddresses({ host }: HandlerSettings): (address: string) => boolean {
  const own = Object.values(networkInterfaces()).flatMap((each = []) =>
    each.map(({ address }) => address),
  );
  return addressMatcher(isIP(host) ? [...own, host] : own);
}

function withRoot(settings: ClusterSettings, root: string | undefined): ClusterSettings {
  if (root === undefined) return settings;
  const sites = settings.sites.map((site) =>
    site.source.kind === 'folder' ? { ...site, source: { ...site.source, root } } : site,
  );
  return { ...settings, sites };
}
