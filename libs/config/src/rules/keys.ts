import { hostPattern } from '../declared/site.ts';
import { readParameterNames } from '../patterns/names.ts';
import { identifier, integer, lifetime, listOf, matching, network, oneOf } from '../value-types.ts';
import { onOff, readAs, size, text, wordsOf, type ValueType } from '../value-types.ts';
import { authorization, redirectHost } from './authorize.ts';
import { ownResponse } from './own-response.ts';
import { converted, either, keys, many, NestedError, one, orOff, pairs } from './shapes.ts';
import { writtenKeyOf, type Keys, type ValuesOfKeys } from './shapes.ts';
import * as values from './values.ts';

const words = <T>(type: ValueType<T>) => many<T>(one(wordsOf(type)));
const wordsOrNone = <T>(type: ValueType<T>) => many<T>(one(wordsOf(type)), { mayBeEmpty: true });
const RATE = /^[1-9]\d{0,8}\/(?:s|m|min|h)$/;
const valueGlobs = many<string>(one(text('GLOB')));

/** For each name of a parameter, the globs of which its value must match one. */
type ParameterValues = readonly (readonly [name: string, globs: readonly string[]])[];
const parameterValues = converted(
  pairs(one(values.nameGlob), valueGlobs),
  (written): { values: ParameterValues } => ({ values: written }),
);

export const requestConditions = {
  path: [
    many<string>(one(values.pathGlob)),
    'The path: decoded, with dot segments resolved and repeated slashes merged. `*.css` matches in any folder.',
  ],
  host: [words(hostPattern), 'The host without its port, such as `*.example.com`.'],
  method: [words(values.method), 'The method. `GET` also matches `HEAD`.'],
  query: [
    either(words(values.nameGlob), parameterValues),
    'The name of a query parameter that `drop-query` leaves, or its name and its decoded value.',
  ],
  cookie: [words(values.nameGlob), 'The name of a cookie.'],
  header: [
    pairs(one(values.clientHeader), valueGlobs),
    "A request header's whole value, in any case. `*` matches if the header is there.",
  ],
  client: [words(network), "The client's address. Behind a proxy, set `trusted-proxies`."],
  protocol: [one(oneOf(['http', 'https'])), 'How the client connected.'],
  php: [one(onOff), "Whether Covey itself runs the site's scripts, with `php`."],
} as const satisfies Keys;

export const responseConditions = {
  status: [words(values.statusPattern), "The response's status, such as `404` or `5xx`."],
  responseHeader: [pairs(one(values.anyHeader), valueGlobs), "A response header's whole value."],
} as const satisfies Keys;

const cacheKey = keys({
  cookies: [wordsOrNone(values.nameGlob), 'The cookies whose values are part of the key.'],
  headers: [wordsOrNone(values.clientHeader), 'The headers whose values are part of the key.'],
  text: [one(text('TEXT')), 'Keeps the requests that match this rule apart from the others.'],
  body: [one(onOff), 'Takes a POST for a read, and makes its body part of the key.'],
});

const rate = one(matching('N/s', RATE, 'a rate like 10/s, 600/m or 1000/h'));
const rateInZone = converted(
  keys({
    rate: [orOff(rate), 'How often a client may ask. `off` lifts the limit of this zone.'],
    burst: [one(integer(1, 1e9)), 'How many requests it may make at once. By default N.'],
    zone: [one(identifier), 'In each zone, the last rule that matches applies.'],
  }),
  ({ rate, ...others }, place) => {
    if (rate === undefined) throw new NestedError(place, 'there is no rate; add "rate: 10/s"');
    return { rate, ...others };
  },
);

const redirect = converted(
  either(
    one(values.redirectTarget),
    keys({
      to: [one(values.redirectTarget), 'A path or a URL.'],
      status: [one(oneOf(['301', '302', '303', '307', '308'])), 'By default 302.'],
    }),
  ),
  (value, place) => {
    const { to, status = 302 } = typeof value === 'string' ? { to: value } : value;
    if (to === undefined) throw new NestedError(place, 'there is no target; add "to: /path"');
    return { to, status: Number(status) };
  },
);

/** What is decided before the origin answers. */
export const requestActions = {
  key: [
    cacheKey,
    "Adds cookies, headers, a fixed text or a POST's body to the cache key. Cookies in the key always reach the origin.",
  ],
  keepCookies: [
    wordsOrNone(values.nameGlob),
    'The only other cookies that the origin is sent with a request that may be cached.',
  ],
  lifetime: [
    orOff(values.lifetimes),
    'How long a response is fresh, whatever the origin says. One duration is for 2xx. The origin is then sent only the cookies in the key, and a request with `Authorization` passes, except under `authorize: origin`.',
  ],
  redirect: [orOff(redirect), 'Answers with a redirect, by default a 302.'],
  respond: [orOff(ownResponse), 'Answers without asking the source.'],
  respondIfError: [
    orOff(ownResponse),
    'Answers in place of a source that cannot be reached, or answers 429 or a 5xx.',
  ],
  rewrite: [orOff(one(values.rewriteTarget)), 'Asks the source for another path.'],
  origin: [
    orOff(one(identifier)),
    "Asks this pool of the site's `origins`, whose copies are kept apart.",
  ],
  requestHeaders: [
    pairs(one(values.requestHeader), one(values.headerTemplate)),
    "Headers for the origin, in place of the client's. An empty value removes one.",
  ],
  followRedirects: [
    orOff(words(redirectHost)),
    "The hosts to which Covey follows the origin's redirects, each with its port if that is not the usual one.",
  ],
  rewriteLinks: [
    one(onOff),
    "Replaces the origin's own URL with the one that the client used, in text that may be cached.",
  ],
  verifyDigest: [
    one(onOff),
    'Keeps a body only if it has the `sha256:` or `sha512:` digest that its path ends in.',
  ],
  authorize: [
    orOff(authorization),
    'Asks a service or the origin whether [each request is let in](authorize.md).',
  ],
  allow: [orOff(wordsOrNone(network)), 'The only clients that are served. Others get 403.'],
  maxBody: [orOff(one(size())), 'The largest request body. A larger one gets 413.'],
  rateLimit: [
    orOff(either(rate, rateInZone)),
    'How often each client address may ask. More requests get 429.',
  ],
} as const satisfies Keys;

/** What may also depend on the response. */
export const responseActions = {
  pass: [one(onOff), 'The cache has no part in the request, or does not store the response.'],
  defaultLifetime: [
    orOff(values.lifetimes),
    'The lifetime where the origin names none, and was shown no cookie outside the key.',
  ],
  lifetimeHeader: [
    orOff(one(values.anyHeader)),
    'A response header that gives the lifetime in seconds, in place of `Cache-Control`.',
  ],
  ignoreDate: [
    one(onOff),
    "Dates a stored response by its arrival, in place of the origin's `Date`. `Age` still counts.",
  ],
  staleWhileRevalidate: [
    one(lifetime),
    'How long a stale copy is served while it is fetched anew, where the origin does not say.',
  ],
  staleIfError: [
    one(lifetime),
    'How long a stale copy is served when the origin fails, where that does not say.',
  ],
  dropSetCookie: [
    one(onOff),
    'Removes `Set-Cookie` from a response that is then fresh enough to store. No client gets it.',
  ],
  mustEcho: [
    wordsOrNone(values.clientHeader),
    'Where a request has such a header, its response is stored only if it has the same.',
  ],
  esi: [one(onOff), 'Processes [Edge Side Includes](esi.md).'],
  esiOnerror: [
    one(oneOf(['abort', 'continue'])),
    'The `onerror` of an include that has none. `continue` leaves out a fragment that fails; by default the page fails.',
  ],
  headers: [
    pairs(one(values.responseHeader), one(values.headerTemplate)),
    "Headers for the client, in place of the source's. An empty value removes one. They do not change what Covey caches.",
  ],
  removeHeaders: [wordsOrNone(values.responseHeader), 'Headers that clients are not shown.'],
} as const satisfies Keys;

export const purgePath = matching('PREFIX', /^\/(?:[\w.~-]+\/)+$/, 'a path like /purge/');

/** What a purge must be able to tell from a URL alone. */
export const siteActions = {
  preserveHost: [one(onOff), "Sends the client's Host to the origin, and caches each host apart."],
  dropQuery: [
    many<string>(one(readAs(listOf(text('GLOB')), readParameterNames)), { mayBeEmpty: true }),
    'Query parameters that are left out of the key and of the request to the origin.',
  ],
  sortQuery: [one(onOff), 'Sorts query parameters by name.'],
  purgePath: [orOff(one(purgePath)), 'A GET below this path purges the rest of its URL.'],
} as const satisfies Keys;

const conditionKeys = { ...requestConditions, ...responseConditions };
const actionKeys = { ...responseActions, ...requestActions, ...siteActions };
const isAmong = (table: Keys, key: string) => Object.keys(table).map(writtenKeyOf).includes(key);

export type Condition = ValuesOfKeys<typeof conditionKeys>;

const conditions = many<Condition>(
  keys(conditionKeys, (key) =>
    key !== 'headers' && isAmong(actionKeys, key) ? 'put it beside match, not in it' : undefined,
  ),
);
const ruleKeys = {
  match: [conditions, 'All of these must hold. Of a list, any one.'],
  unless: [conditions, 'The rule does not apply where these hold.'],
  name: [one(text('TEXT')), 'What `covey inspect` and the console call the rule.'],
  ...actionKeys,
} as const satisfies Keys;

export type Rule = ValuesOfKeys<typeof ruleKeys>;

export const ruleShape = keys(ruleKeys, (key) => {
  return isAmong(conditionKeys, key) ? `write it as "match: { ${key}: ... }"` : undefined;
});
