import {
  ClusterTls,
  joinCluster,
  listenForPeers,
  LiveEnvironment,
  PeerClient,
  relayTokenOf,
  withPurgeSpan,
} from '@covey/cluster';
import { urlOf, type DispatcherSettings, type RunningApp } from '@covey/config';
import { TICK_MS } from '@covey/object-space';
import { Clients, DispatcherRole, Hooks, listen, partsFor } from '@covey/pipeline';
import { Reports } from '@covey/reports';
import { openSource } from '@covey/sources';
import { wholeProcessCapacity } from '@covey/store';
import { Telemetry } from '@covey/telemetry/app';
import { Dispatch } from './dispatch.ts';
import { Health } from './health.ts';
import { IssuedCertificates } from './issued-certificates.ts';
import { NodePool } from './node-pool.ts';
import { NodeRelay } from './node-relay.ts';
import { HttpPurges } from './purging/http-purges.ts';

const CLOSE_GRACE_MS = 20_000;

/** The site's ports, answered from the front cache or relayed to the nodes that the directory lists. */
export async function startDispatcher(settings: DispatcherSettings): Promise<RunningApp> {
  const { id, clusterSecret: secret } = settings;
  const telemetry = await Telemetry.start('dispatcher', id, settings.logLevel);
  const { log, tracer } = telemetry;
  const hooks = await Hooks.load(settings, log);
  const tls = ClusterTls.from(settings, log);
  const self = { id, secret, tls };

  // Nothing relays to a dispatcher: its workers each accept their own connections.
  const clients = new Clients(relayTokenOf(secret), settings.trustedProxies, () => false);
  const pool = new NodePool(tls !== undefined);
  const peers = new PeerClient(self, log);
  const health = new Health(pool, peers);
  const relay = new NodeRelay(tls);
  const dispatch = new Dispatch(pool, relay);
  const purges: HttpPurges = new HttpPurges(settings, ({ request, narrowed }, trace) =>
    membership.purge(request, trace, narrowed),
  );
  let leaseEndsAtMs = () => -Infinity;
  let issued: IssuedCertificates | undefined;
  const role = new DispatcherRole({
    id,
    capacity: wholeProcessCapacity(settings.frontMemoryBytes, { onlyRelays: true }),
    environment: new LiveEnvironment(peers),
    relay: dispatch.fetch.bind(dispatch),
    leaseEndsAtMs: () => leaseEndsAtMs(),
    directPass: settings.directPass ?? false,
    ...{ openSource, log, tracer, hooks },
  });
  const { cache } = role;
  const parts = partsFor(role, settings, { clients, log, tracer, hooks });
  const reports = new Reports(parts);
  parts.purges = purges;

  const site = await listen(settings, parts, { awaitsCertificates: settings.acme !== undefined });
  const peerServer = await listenForPeers({
    host: settings.peerHost,
    port: settings.peerPort,
    self,
    log,
    serve: (from, message) =>
      telemetry.answer(message) ?? reports.answer(message) ?? role.serve(from, message),
  });
  const metricsPort = await telemetry.listen(settings.peerHost, settings.metricsPort);
  const { outcomes } = parts;
  let closing = false;
  telemetry.watch({
    read: () => ({
      ...parts.meter.read(),
      ...hooks?.read(),
      ...role.read(),
      outcomes: {
        front: outcomes.front,
        ...(settings.directPass && { miss: outcomes.miss, bypass: outcomes.bypass }),
      },
      retries: dispatch.failures,
      httpPurges: purges.results,
    }),
    figures: () => cache.figures(),
    unready: () => (closing ? 'stopping' : pool.isEmpty ? 'no node is up' : undefined),
  });
  const url = urlOf(settings.advertiseHost, site.port);
  const membership = joinCluster({
    directories: settings.directories,
    secret,
    tls,
    log,
    member: {
      role: 'dispatcher',
      id,
      url,
      metricsUrl: urlOf(settings.advertisePeerHost, metricsPort),
      peerHost: settings.advertisePeerHost,
      peerPort: peerServer.port,
      memoryBytes: settings.frontMemoryBytes,
    },
    status: () => ({ usedBytes: cache.space.usedBytes }),
    onView(view) {
      peers.usePeers([...view.nodes, ...view.dispatchers.filter((each) => each.id !== id)]);
      role.use(view);
      purges.use(cache.sites);
      pool.use(view);
    },
    beforePurges: (purges) => cache.prepareFor(purges),
    onPurge: (purge) => withPurgeSpan(tracer, purge.trace, () => cache.purge(purge)),
    onReturn: (awayMs) => cache.invalidations.catchUp(awayMs),
  });
  leaseEndsAtMs = () => membership.leaseEndsAtMs;
  if (settings.acme !== undefined) {
    issued = new IssuedCertificates(membership, site, secret, log);
    parts.challenges = issued;
    await issued.refresh();
  }
  const ticker = setInterval(() => role.tick(), TICK_MS);

  return {
    url,
    async close() {
      closing = true;
      await site.close(CLOSE_GRACE_MS);
      await Promise.all([membership.close(), peerServer.close()]);
      clearInterval(ticker);
      for (const part of [relay, health, peers, issued]) part?.close();
      await Promise.all([cache.close(), telemetry.close()]);
    },
  };
}
