import { joinCluster, relayTokenOf } from '@covey/cluster';
import { urlOf, type DispatcherSettings, type RunningApp } from '@covey/config';
import { CacheStatus, KeyFinder, uncached } from '@covey/gateway';
import { listenHttp, writeResponse } from '@covey/http-server';
import { causeOf, createLog } from '@covey/telemetry';
import { FrontDoor } from './front-door.ts';
import { Health } from './health.ts';
import { NodePool } from './node-pool.ts';
import { Proxy } from './proxy.ts';
import { PurgeMethod } from './purge-method.ts';

const CLOSE_GRACE_MS = 20_000;

/** The front door: one port, relayed to the nodes that the directory lists. */
export async function startDispatcher(settings: DispatcherSettings): Promise<RunningApp> {
  const { id } = settings;
  const log = createLog(id, settings.logLevel);
  const refusalLines = new CacheStatus(id).lineFor(uncached('bypass'));
  const pool = new NodePool();
  const proxy = new Proxy();
  const keys = new KeyFinder(log);
  const health = new Health(pool, { id, secret: settings.clusterSecret }, log);
  const purgeMethod: PurgeMethod = new PurgeMethod(
    settings,
    (request) => membership.purge(request),
    refusalLines,
  );
  const frontDoor = new FrontDoor(
    pool,
    keys,
    proxy,
    relayTokenOf(settings.clusterSecret),
    refusalLines,
    log,
  );

  const site = await listenHttp({
    host: settings.host,
    port: settings.port,
    general: async (message, out, request) =>
      purgeMethod.takes(request)
        ? writeResponse(await purgeMethod.respond(request), out)
        : frontDoor.handle(message, out, request),
    refusalLines,
    onError: (error) => log.error({ cause: causeOf(error) }, 'a response failed'),
  });
  const url = urlOf(settings.advertiseHost, site.port);
  const membership = joinCluster({
    directories: settings.directories,
    secret: settings.clusterSecret,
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
      proxy.close();
      health.close();
      await keys.close();
    },
  };
}
