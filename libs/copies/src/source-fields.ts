import {
  cgiNameOf,
  DEVICE_TOKEN,
  endToEndFields,
  filterFields,
  isLookAlike,
  PSEUDONYM,
  toFieldMap,
  type Fields,
} from '@covey/http-cache';
import { NAVIGATION_FIELDS, withoutEmptyFields, type Site } from '@covey/rules';
import type { SourceRequest } from '@covey/sources';
import { rulingOf } from './judge.ts';
import type { Client, Query } from './query.ts';

/**
 * Frameworks take these for the host, path or address that a proxy saw, also when written with
 * underscores. From a client they could change a response that is then cached for everyone.
 */
const PROXY_CLAIMS =
  /^(?:forwarded|front.end.https|covey.(?:relay|trace|hook|hits.only)|true.client.ip|x.(?:forwarded.*|(?:real|client).ip|host|http.host.override|url.scheme|original.(?:url|uri|host)|rewrite.url))$/;
/** CGI would turn `Proxy` into `HTTP_PROXY`, and would read names such as `Content_Length` as the headers that frame the body. */
const MISREAD_BY_CGI = /^(?:proxy|transfer[^-]encoding|content[^-]length)$/;
const REPLACED = new Set(['host', 'via', 'cdn-loop', 'expect', 'surrogate-capability']);
/** The cache wants the whole response, and applies the client's conditions to that itself. */
const KEPT_FROM_CACHED =
  /^(?:if-.*|range|accept-encoding|content-length|x-(?:http-method(?:-override)?|method-override))$/;

interface Forwarded {
  readonly site: Site;
  readonly client: Client;
  readonly fields: Fields;
  forCache?: { readonly codings: string; readonly fields: Fields };
}

/**
 * Requests on a connection share one array while their fields repeat, so the forwarded fields are computed once for each
 * array.
 */
const forwardedBefore = new WeakMap<Fields, Forwarded>();

function forwardedFor(site: Site, client: Client): Forwarded {
  const known = forwardedBefore.get(client.fields);
  if (known?.site === site && isSameClient(known.client, client)) return known;
  const forwarded = { site, client, fields: withProxyFields(site, client) };
  forwardedBefore.set(client.fields, forwarded);
  return forwarded;
}

const isSameClient = (a: Client, b: Client): boolean =>
  a.addresses === b.addresses && a.host === b.host && a.protocol === b.protocol;

/** The fields for a request that bypasses the cache: the client's own, with the changes that rules make. */
export function forwardedFields(site: Site, client: Client, requestHeaders?: Fields): Fields {
  const { fields } = forwardedFor(site, client);
  return requestHeaders ? withFieldsSet(fields, requestHeaders) : fields;
}

function withProxyFields(site: Site, { fields, addresses, host, protocol }: Client): Fields {
  const headers = toFieldMap(fields);
  const appended = (name: string, own: string): string =>
    [headers.get(name), own].filter(Boolean).join(', ');
  const forwarded = filterFields(
    endToEndFields(fields),
    (name) =>
      !REPLACED.has(cgiNameOf(name)) &&
      !PROXY_CLAIMS.test(name) &&
      !MISREAD_BY_CGI.test(name) &&
      !isLookAlike(name, site.matchedHeaders),
  );
  forwarded.push(
    ...['Via', appended('via', `1.1 ${PSEUDONYM}`), 'CDN-Loop', appended('cdn-loop', PSEUDONYM)],
    ...['X-Forwarded-For', addresses, 'X-Forwarded-Proto', protocol],
    ...['X-Real-IP', addresses.split(',', 1)[0]!],
    ...['Forwarded', forwardedValue(addresses, protocol)],
    ...['Surrogate-Capability', `${DEVICE_TOKEN}="Surrogate/1.0"`],
  );
  if (site.preservesHost && host !== '') forwarded.push('Host', host, 'X-Forwarded-Host', host);
  return forwarded;
}

/** RFC 7239. It names the same addresses as `X-Forwarded-For`, since Symfony refuses a request in which they differ. */
function forwardedValue(addresses: string, protocol: string): string {
  const [client, ...proxies] = addresses
    .split(', ')
    .map((address) => `for=${address.includes(':') ? `"[${address}]"` : address}`);
  return [`${client};proto=${protocol}`, ...proxies].join(', ');
}

function withFieldsSet(fields: Fields, set: Fields): string[] {
  const names = [...toFieldMap(set).keys()].map(cgiNameOf);
  const others = filterFields(fields, (name) => !names.includes(cgiNameOf(name)));
  return [...others, ...withoutEmptyFields(set)];
}

/** What the source is asked for a response that may be cached. */
export function requestFor(site: Site, query: Query): SourceRequest {
  const { target, trace, posted, linksTo } = query;
  const body = posted === undefined ? undefined : Buffer.from(posted, 'base64');
  const fields = fetchFields(site, query);
  if (body) return { method: 'POST', target, fields, body, trace, linksTo };
  const follows = site.followsRedirects ? rulingOf(site, query).follows : undefined;
  return { method: 'GET', target, fields, trace, follows, linksTo };
}

/** The fields of a request whose response may be cached. */
export function fetchFields(
  site: Site,
  { client, codings, navigation, requestHeaders }: Query,
): Fields {
  if (!client || navigation || requestHeaders)
    return forCache(
      client ? forwardedFields(site, client, requestHeaders) : [],
      codings,
      navigation,
    );
  const forwarded = forwardedFor(site, client);
  if (forwarded.forCache?.codings !== codings)
    forwarded.forCache = { codings, fields: forCache(forwarded.fields, codings) };
  return forwarded.forCache.fields;
}

function forCache(forwarded: Fields, codings: string, navigation = false): Fields {
  const fields = filterFields(forwarded, (name) => !KEPT_FROM_CACHED.test(cgiNameOf(name)));
  if (navigation) fields.push(...NAVIGATION_FIELDS);
  fields.push('Accept-Encoding', codings);
  return fields;
}

export function withCookies(fields: Fields, cookies: string): string[] {
  const kept: string[] = [];
  for (let i = 0; i < fields.length; i += 2) {
    if (!isCookieField(fields[i]!)) kept.push(fields[i]!, fields[i + 1]!);
  }
  if (cookies !== '') kept.push('Cookie', cookies);
  return kept;
}

export const isCookieField = (name: string): boolean =>
  name.length === 6 && name.toLowerCase() === 'cookie';
