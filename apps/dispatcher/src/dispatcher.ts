import { joinCluster, relayTokenOf } from '@covey/cluster';
import { urlOf, type DispatcherSettings, type RunningApp } from '@covey/config';
import { CacheStatus, Clients, KeyFinder, openDoor, uncached } from '@covey/gateway';
import { createLog } from '@covey/telemetry';
import { FrontDoor } from './front-door.ts';
import { Health } from './health.ts';
import { NodePool } from './node-pool.ts';
import { PurgeMethod } from './purge-method.ts';

const CLOSE_GRACE_MS = 20_000;

/** The front door: its ports, relayed to the nodes that the directory lists. */
export async function startDispatcher(settings: DispatcherSettings): Promise<RunningApp> {
  const { id, clusterSecret: secret } = settings;
  const log = createLog(id, settings.logLevel);
  const refusalLines = new CacheStatus(id).lineFor(uncached('bypass'));
  const clients = new Clients(relayTokenOf(secret), settings.trustedProxies);
  const pool = new NodePool();
  const keys = new KeyFinder(log);
  const health = new Health(pool, { id, secret }, log);
  const frontDoor = new FrontDoor(pool, keys, clients, refusalLines, log);
  const purgeMethod: PurgeMethod = new PurgeMethod(
    settings,
    clients,
    (request) => membership.purge(request),
    refusalLines,
  );

  const site = await openDoor(settings, {
    respond: (request) =>
      purgeMethod.takes(request) ? purgeMethod.respond(request) : frontDoor.respond(request),
    clients,
    refusalLines,
    log,
  });
  const url = urlOf(settings.advertiseHost, site.port);
  const membership = joinCluster({
    directories: settings.directories,
    secret,
    log,
    member: { role: 'dispatcher', id, url },
    onView(view) {
      keys.use(view.settings.sites);
      health.use(view);
      pool.use(view);
    },
  });

  return {
    url,
    async close() {
      await site.close(CLOSE_GRACE_MS);
      await membership.close();
      frontDoor.close();
      health.close();
      await keys.close();
    },
  };
}
