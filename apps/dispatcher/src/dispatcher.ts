import { joinCluster, listenForPeers, relayTokenOf } from '@covey/cluster';
import { urlOf, type DispatcherSettings, type RunningApp } from '@covey/config';
import { CacheStatus, Clients, KeyFinder, openDoor, uncached } from '@covey/gateway';
import { Telemetry } from '@covey/telemetry/app';
import { FrontDoor } from './front-door.ts';
import { Health } from './health.ts';
import { NodePool } from './node-pool.ts';
import { PurgeMethod } from './purge-method.ts';
import { traceUrl } from './trace-url.ts';

const CLOSE_GRACE_MS = 20_000;

/** The front door: its ports, relayed to the nodes that the directory lists. */
export async function startDispatcher(settings: DispatcherSettings): Promise<RunningApp> {
  const { id, clusterSecret: secret } = settings;
  const telemetry = new Telemetry('dispatcher', id, settings.logLevel);
  const { log, tracer } = telemetry;
  const self = { id, secret };
  const refusalLines = new CacheStatus(id).lineFor(uncached('bypass'));
  const clients = new Clients(relayTokenOf(secret), settings.trustedProxies);
  const pool = new NodePool();
  const keys = new KeyFinder(log);
  const health = new Health(pool, self, log);
  const frontDoor = new FrontDoor({ pool, keys, clients, refusalLines, log, tracer });
  const purgeMethod: PurgeMethod = new PurgeMethod(
    settings,
    clients,
    (request, trace) => membership.purge(request, trace),
    refusalLines,
  );

  const site = await openDoor(settings, {
    respond: (request) =>
      purgeMethod.takes(request) ? purgeMethod.respond(request) : frontDoor.respond(request),
    clients,
    refusalLines,
    log,
    tracer,
  });
  const peerServer = await listenForPeers({
    host: settings.peerHost,
    port: settings.peerPort,
    self,
    log,
    serve: (_from, message) =>
      message.type === 'trace-url'
        ? traceUrl(message, { frontDoor, clients, tracer })
        : (telemetry.answer(message) ?? { type: 'absent' }),
  });
  const metricsPort = await telemetry.listen(settings.peerHost, settings.metricsPort);
  let closing = false;
  telemetry.watch({
    read: () => ({ ...site.read(), retries: frontDoor.failures }),
    unready: () => (closing ? 'stopping' : pool.isEmpty ? 'no node is up' : undefined),
  });
  const url = urlOf(settings.advertiseHost, site.port);
  const membership = joinCluster({
    directories: settings.directories,
    secret,
    log,
    member: {
      role: 'dispatcher',
      id,
      url,
      metricsUrl: urlOf(settings.advertisePeerHost, metricsPort),
      peerHost: settings.advertisePeerHost,
      peerPort: peerServer.port,
      memoryBytes: 0,
    },
    onView(view) {
      keys.use(view.settings.sites);
      health.use(view);
      pool.use(view);
    },
  });

  return {
    url,
    async close() {
      closing = true;
      await site.close(CLOSE_GRACE_MS);
      await Promise.all([membership.close(), peerServer.close()]);
      frontDoor.close();
      health.close();
      await Promise.all([keys.close(), telemetry.close()]);
    },
  };
}
