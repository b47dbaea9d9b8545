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
 * A cookie may be a session, but most are not. A short wait spares the origin a crowd at a new public page,
 * and delays a private one only until the first response has shown it to be private.
 */
const OTHER_COOKIES_WAIT_MS = 1000;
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

  /** `other` began the fetch, and `known` is any copy of the key. */
  waitLimitMs(key: string, query: Query, other: Query, known: StoredResponse | undefined): number {
    const [own, others] = [credentialsOf(query), credentialsOf(other)];
    if (own.fields === others.fields && own.cookies === others.cookies) return Infinity;
    const audience = known ? sharedAudienceOf(known) : this.audiences.recall(key, 0);
    if (audience && [query, other].every(({ demands }) => admits({ audience }, demands)))
      return Infinity;
    return own.fields === others.fields && !known && !audience ? OTHER_COOKIES_WAIT_MS : 0;
  }
}

function sharedAudienceOf(stored: StoredResponse): Freshness['audience'] | undefined {
  const isPersonal = stored.vary?.names.some(
    (name) => name === 'cookie' || CREDENTIAL_FIELD.test(name),
  );
  return stored.notStored || isPersonal ? undefined : stored.audience;
}

/** All that the origin is shown by which it may tell who the client is. */
interface Credentials {
  readonly fields: string;
  readonly cookies: string;
}

const NO_CREDENTIALS: Credentials = { fields: '', cookies: '' };
/** A request's are compared with those of every fetch under way, and are kept no longer than the request. */
const credentialsByFields = new WeakMap<Fields, Credentials>();

function credentialsOf({ client }: Query): Credentials {
  if (!client) return NO_CREDENTIALS;
  let credentials = credentialsByFields.get(client.fields);
  if (credentials) return credentials;
  const headers = toFieldMap(client.fields);
  credentials = {
    fields: JSON.stringify([...headers].filter(([name]) => CREDENTIAL_FIELD.test(name)).sort()),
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
