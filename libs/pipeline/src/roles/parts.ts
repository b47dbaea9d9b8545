import type { ListenerSettings } from '@covey/config';
import { RateLimits } from '@covey/rules';
import { causeOf, ResponseMeter } from '@covey/telemetry';
import { Consents } from '../authorize/consents.ts';
import type { Parts, Role } from '../context.ts';
import { AccessLog } from '../log/access-log.ts';
import { CacheStatus } from '../log/cache-status.ts';

type Settings = Pick<
  ListenerSettings,
  'maxRequests' | 'redirectHttps' | 'accessLog' | 'accessLogFormat'
>;

/** Adds to a role the parts that every process has. */
export function partsFor(
  role: Role,
  settings: Settings,
  { clients, log, tracer, hooks }: Pick<Parts, 'clients' | 'log' | 'tracer' | 'hooks'>,
): Parts {
  const { id, environment } = role.cache.options;
  const { accessLog, accessLogFormat } = settings;
  const onLogError = (error: unknown) =>
    log.error({ cause: causeOf(error) }, 'the access log cannot be written');
  return {
    role,
    clients,
    cache: role.cache,
    load: { waiting: 0, maxWaiting: settings.maxRequests },
    httpsRedirect: settings.redirectHttps ? { tlsPort: undefined } : undefined,
    log,
    tracer,
    hooks,
    observer: undefined,
    purges: undefined,
    challenges: undefined,
    cacheStatus: new CacheStatus(id),
    meter: new ResponseMeter(),
    outcomes: { front: 0, local: 0, peer: 0, disk: 0, stale: 0, miss: 0, bypass: 0 },
    rateLimits: new RateLimits((environment.random() * 2 ** 32) | 0),
    consents: new Consents(),
    esi: { pages: 0, fragments: { hit: 0, fetched: 0, failed: 0 } },
    accessLog:
      accessLog === undefined ? undefined : new AccessLog(accessLog, accessLogFormat, onLogError),
  };
}
