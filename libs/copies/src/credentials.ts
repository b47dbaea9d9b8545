import {
  admits,
  isServerFailure,
  toFieldMap,
  type Fields,
  type Freshness,
} from '@covey/http-cache';
import { RecentKeys } from '@covey/tables';
import type { Query } from './query.ts';
import type { StoredResponse } from './stored-response.ts';

const MAX_SHARED_KEYS = 8192;
/**
 * A cookie or an unusual header may identify a user, but most do not. A short wait spares the origin a crowd at a new
 * public page, and delays a private one only until the first response has shown it to be private.
 */
const NEW_URL_WAIT_MS = 1000;
/** A URL that was shared is likely to be shared again. The wait still has a limit, since members may get a private page there. */
const SHARED_URL_WAIT_MS = 1500;
/** What browsers, proxies and tracers ordinarily send. Any other header may be a credential. */
const ORDINARY_FIELD = new RegExp(
  `^(?:${[
    '(?:accept|sec|if|content|cloudfront|x-b3|x-datadog|x-envoy).*',
    'host|connection|keep-alive|te|cookie|user-agent|referer|origin|range|cache-control|pragma|priority',
    'dnt|upgrade-insecure-requests|save-data|purpose|x-requested-with|early-data|surrogate-capability',
    'via|forwarded|cdn-loop|x-varnish|x-forwarded-(?:for|host|port|proto|scheme|server|ssl)',
    '(?:x-real|x-client|true-client|fastly-client|cf-connecting)-ip|cf-(?:ray|visitor|ipcountry)',
    'traceparent|tracestate|baggage|b3|sentry-trace|x-(?:request|correlation|amzn-trace|amz-cf)-id',
    'x-request-start|x-cloud-trace-context|x-azure-ref',
  ].join('|')})$`,
);
/** Authorization, and the headers in which APIs and authenticating proxies name a client. */
const CREDENTIAL_FIELD = /^(?!sec-).*(?:auth|token|key|session|secret|jwt|user(?!-agent))/i;
/** Scripts set these for their own servers. Nearly every browser has some, and they sign nobody in. */
const ANALYTICS_COOKIE =
  /^(?:_ga|_gid|_gat|_fb[pc]|_clck|_clsk|_uet[sv]id|_ttp|__utm[a-z]|__hs[a-z]+|hubspotutk|(?:_(?:ga|gat|gac|gcl|pk|ym)_|_hj|sbjs_)[^=]*)=/;

/**
 * Decides whose fetch a request may wait for. A response to other credentials is likely to be private, and
 * whoever waited for it would only then begin their own fetch.
 */
export class CredentialCheck {
  /** Whom the last response for each key was shared with. This outlasts a purge of the copy. */
  private readonly audiences = new RecentKeys<Freshness['audience']>(MAX_SHARED_KEYS, Infinity);

  note(key: string, stored: StoredResponse): void {
    if (isServerFailure(stored.status)) return;
    const audience = sharedAudienceOf(stored);
    if (audience === undefined) this.audiences.forget(key);
    else this.audiences.note(key, 0, audience);
  }

  /** For how long after `other` began a fetch `query` may wait for it. `known` is any copy of the key. */
  waitLimitMs(key: string, query: Query, other: Query, known: StoredResponse | undefined): number {
    const [own, others] = [credentialsOf(query), credentialsOf(other)];
    const hasSameFields = own.fields === others.fields;
    const looksAlike = hasSameFields && own.cookies === others.cookies;
    if (looksAlike && own.unusualFields === others.unusualFields) return Infinity;
    const audience = known ? sharedAudienceOf(known) : this.audiences.recall(key, 0);
    if (audience && [query, other].every(({ demands }) => admits({ audience }, demands)))
      return SHARED_URL_WAIT_MS;
    return looksAlike || (hasSameFields && !known && !audience) ? NEW_URL_WAIT_MS : 0;
  }
}

function sharedAudienceOf(stored: StoredResponse): Freshness['audience'] | undefined {
  const isPersonal = stored.vary?.names.some(
    (name) => name === 'cookie' || CREDENTIAL_FIELD.test(name),
  );
  return stored.notStored || isPersonal ? undefined : stored.audience;
}

/** The parts of a request by which the origin may identify the client. */
interface Credentials {
  readonly fields: string;
  readonly cookies: string;
  readonly unusualFields: string;
}

const NO_CREDENTIALS: Credentials = { fields: '', cookies: '', unusualFields: '' };
/** A request is compared with every fetch under way, so its credentials are worked out only once. */
const credentialsByFields = new WeakMap<Fields, Credentials>();

function credentialsOf({ client }: Query): Credentials {
  if (!client) return NO_CREDENTIALS;
  let credentials = credentialsByFields.get(client.fields);
  if (credentials) return credentials;
  const headers = toFieldMap(client.fields);
  const textOf = (isWanted: (name: string) => boolean): string =>
    [...headers]
      .filter(([name]) => isWanted(name))
      .sort()
      .join('\n');
  credentials = {
    fields: textOf((name) => CREDENTIAL_FIELD.test(name)),
    unusualFields: textOf((name) => !ORDINARY_FIELD.test(name)),
    cookies: cookiesBesideAnalytics(headers.get('cookie') ?? '')
      .sort()
      .join(';'),
  };
  credentialsByFields.set(client.fields, credentials);
  return credentials;
}

const cookiesBesideAnalytics = (header: string): string[] =>
  header
    .split(';')
    .map((cookie) => cookie.trim())
    .filter((cookie) => cookie !== '' && !ANALYTICS_COOKIE.test(cookie));
