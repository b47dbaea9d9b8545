import { ClusterTls, memberStateSchema } from '@covey/cluster';
import {
  explainIssue,
  urlOf,
  UserError,
  type DirectorySettings,
  type RunningApp,
} from '@covey/config';
import { causeOf, type Log } from '@covey/telemetry';
import { Telemetry } from '@covey/telemetry/app';
import type { ErrorRequestHandler } from 'express';
import * as z from 'zod';
import { Certifier } from './acme/certifier.ts';
import { adminApi } from './api/admin-api.ts';
import { memberRoutes } from './api/member-routes.ts';
import { secureWith } from './api/tls-listener.ts';
import { ApiError } from './api-error.ts';
import { Heartbeats } from './heartbeats.ts';
import { Leases } from './leases.ts';
import { Ledger } from './ledger.ts';
import { LostPurges } from './lost-purges.ts';
import { IdTaken } from './members.ts';
import { PurgeLog } from './purge-log.ts';
import { MemberCalls } from './reports/member-calls.ts';
import { TrafficHistory } from './reports/traffic-history.ts';
import { SettingsChanges } from './settings/settings-changes.ts';
import { EmbeddedStore } from './store/embedded.ts';
import type { Store } from './store/store.ts';

/** The home-node directory: the members' heartbeats and the admin API, on one port. */
export async function startDirectory(
  settings: DirectorySettings,
): Promise<RunningApp<DirectorySettings>> {
  const telemetry = await Telemetry.start('directory', 'directory', settings.logLevel);
  const [{ log }, app] = [telemetry, await telemetry.routes()];
  const { redis, clusterSecret } = settings;
  const tls = ClusterTls.from(settings, log);
  const store =
    redis === undefined
      ? await EmbeddedStore.open(settings.dataDir)
      : await openRedis(redis, settings, log);
  const ledger = new Ledger(store, settings.cluster);
  // Redis may start later, but a folder that cannot be written will not mend itself.
  if (redis === undefined) await ledger.refresh();
  const changes = new SettingsChanges(store, ledger, log, settings.cluster);
  // If this fails, the next look at the history tries again and reports why.
  const noting = changes.catchUp().catch(() => undefined);
  if (redis === undefined) await noting;
  const { acme } = settings;
  const certifier =
    acme === undefined ? undefined : new Certifier({ ...settings, acme }, store, ledger, log);
  const leases = new Leases(store, ledger, log);
  const calls = new MemberCalls(ledger, { secret: clusterSecret, tls }, log);
  const purgeLog = new PurgeLog(store, ledger, telemetry.tracer, calls);
  const traffic = new TrafficHistory(calls);
  const heartbeats = new Heartbeats(store, ledger, purgeLog, new LostPurges(store, ledger, log));
  const { jaegerUrl } = settings;
  const parts = {
    store,
    ledger,
    changes,
    leases,
    purgeLog,
    calls,
    traffic,
    heartbeats,
    certifier,
    telemetry,
    keepsState: (redis ?? settings.dataDir) !== undefined && !settings.isStateTemporary,
    jaegerUrl,
    ownUrl: () => (settings.listsItself ? urlOf(settings.host, port) : undefined),
  };
  const nodesIn = (state: string) =>
    ledger.view.nodes.filter((node) => node.state === state).length;
  telemetry.watch({
    read: () => ({
      nodes: Object.fromEntries(memberStateSchema.options.map((state) => [state, nodesIn(state)])),
      purges: purgeLog.results,
      ...certifier?.read(),
    }),
    unready: () => (leases.failure === undefined ? undefined : 'the store does not answer'),
  });

  if (tls) app.use(secureWith(tls, telemetry.server));
  app.use(memberRoutes({ secret: clusterSecret, secretAlso: settings.clusterSecretAlso }, parts));
  app.use('/api/v1', adminApi(settings.adminToken, parts));
  app.get('/', (_request, response) => {
    response
      .type('text')
      .send(
        'This is the admin port of a Covey directory. Its API is under /api/v1; `covey admin` runs the console.\n',
      );
  });
  app.use(() => {
    throw new ApiError(404, 'there is no such route');
  });
  app.use(checkHolders(leases), answerErrors(log));

  async function close(): Promise<void> {
    for (const part of [leases, traffic, calls, certifier]) part?.close();
    await Promise.all([telemetry.close(), store.close()]);
  }
  const port: number = await telemetry
    .listen(settings.host, settings.port)
    .catch(async (error: unknown) => {
      await close();
      throw error;
    });
  return {
    url: urlOf(settings.host, port, tls ? 'https' : 'http'),
    reload: ({ cluster }) => changes.reload(cluster),
    close,
  };
}

/** Loaded only when it is used, since ioredis adds to the time that every start takes. */
async function openRedis(
  url: string,
  { redisCa, redisName }: DirectorySettings,
  log: Log,
): Promise<Store> {
  const [{ RedisStore }, { connectRedis }] = await Promise.all([
    import('./store/redis.ts'),
    import('./store/redis-client.ts'),
  ]);
  return new RedisStore(connectRedis(url, redisCa), redisName, log);
}

/** A refused process calls again at once, and by then its predecessor may be known to have exited. */
function checkHolders(leases: Leases): ErrorRequestHandler {
  return (error, _request, _response, next) => {
    if (error instanceof IdTaken) leases.onClaim(error.holder, error.claim).catch(() => undefined);
    next(error);
  };
}

function answerErrors(log: Log): ErrorRequestHandler {
  return (error: Error & { status?: number }, _request, response, _next) => {
    const refuse = (status: number, message: string): void =>
      void response.status(status).json({ error: message });
    if (error instanceof z.ZodError) {
      return refuse(
        400,
        error.issues
          .map((issue) => [issue.path.join('.'), explainIssue(issue)].filter(Boolean).join(': '))
          .join('; '),
      );
    }
    if (error instanceof UserError || error.status !== undefined)
      return refuse(error.status ?? 400, error.message);
    log.debug({ cause: causeOf(error) }, 'a request failed');
    refuse(503, `the directory's store failed: ${causeOf(error)}`);
  };
}
