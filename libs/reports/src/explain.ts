import type { Explanation, InspectedRequest } from '@covey/cluster';
import { fetchFields, forwardedFields } from '@covey/copies';
import { toFieldMap, type Fields } from '@covey/http-cache';
import {
  Context,
  isPostedRead,
  route,
  routeToOrigin,
  type Answered,
  type Cacheable,
  type Parts,
  type Passing,
  type Route,
} from '@covey/pipeline';
import { cookiesIn, parseAddress } from '@covey/rules';

/** A made-up request, and what the rules decide for it. */
export interface Rehearsal {
  readonly context: Context;
  readonly state: Answered | Cacheable | Passing;
}

/** Runs the phases that decide on a request, and none that would read or change the cache. */
export function rehearse(
  parts: Parts,
  { url, method = 'GET', headers = [], client = '127.0.0.1' }: InspectedRequest,
  protocol: 'http' | 'https',
): Rehearsal {
  const given = headers.flatMap((line) => {
    const colon = line.indexOf(':');
    return [line.slice(0, colon), Buffer.from(line.slice(colon + 1).trim()).toString('latin1')];
  });
  const named = toFieldMap(given);
  const { host = named.get('host')?.toLowerCase() ?? '', target } = parseAddress(url);
  const fields = named.has('accept-encoding') ? given : [...given, 'Accept-Encoding', 'gzip, br'];
  const request = {
    method: method.toUpperCase(),
    target,
    host,
    fields,
    headers: toFieldMap(fields),
    remoteAddress: client,
    secure: protocol === 'https',
    body: undefined,
    whenGone: () => () => undefined,
  };
  const context = new Context(
    parts,
    request,
    { fields, addresses: client, host, protocol },
    'covey',
  );
  // No service is asked, so this shows what follows if each lets the request in.
  let state = route(context);
  for (; state.stage === 'guarded'; state = route(context))
    context.consents = [...context.consents, state.service.id];
  // This does not read the folder, so a file is known to exist only if a copy of it is cached.
  const holdsFile = (key: string) =>
    parts.cache.space.held(key).some(({ content }) => content.meta!.status !== 404);
  const origin = state.stage === 'cacheable' && !holdsFile(state.key) && state.site.otherwise;
  return { context, state: origin ? routeToOrigin(context, origin) : state };
}

/** The rules that a request matched, its key, and what its source would be shown. */
export function describe(
  { context, state }: Rehearsal,
  route: Route,
): Pick<Explanation, 'rules' | 'key' | 'shown'> {
  const rules = route.ruling.matched.map(
    ({ rule, holdsFor }) => rule.label + (holdsFor ? ', if the response matches' : ''),
  );
  const key = state.stage === 'cacheable' ? keyPartsOf(context, state) : [];
  if (state.stage === 'passing' && isPostedRead(context.request, route))
    key.push('the body of the POST, which is cached if that has at most 64 KiB');
  return { rules, key, shown: state.stage === 'answered' ? [] : shownOf(context, state, route) };
}

function keyPartsOf({ request, client }: Context, { site, query, route }: Cacheable): string[] {
  const { ruling } = route;
  const name = site.targetOf(request.target)!;
  const place = site.preservesHost ? `${client.protocol}://${client.host}` : '';
  const keyedHeaders = site.isOrigin ? (ruling.variation?.keyHeaders ?? []) : [];
  const text = ruling.matched.findLast(({ rule }) => rule.key?.text)?.rule.key?.text;
  return [
    place + name + (site.isOrigin && !place ? ` over ${client.protocol}` : ''),
    ...(query.target === name ? [] : [`rewritten to ${query.target}`]),
    ...(query.guard === 'origin' ? ['only for those whom the origin lets in'] : []),
    ...(query.linksTo === undefined ? [] : [`links to ${query.linksTo}`]),
    ...route.guards.services.flatMap(({ copyHeaders }) =>
      copyHeaders.map((each) => `header ${each}, as the authorization service gives it`),
    ),
    ...(site.poolName === undefined ? [] : [`origin ${site.poolName}`]),
    ...cookiesIn(query.keyedCookies).map((cookie) => `cookie ${cookie}`),
    ...keyedHeaders.map((each) => `header ${each}: ${request.headers.get(each) ?? '(none)'}`),
    ...(text === undefined ? [] : [`text ${text}`]),
    ...linesOf(query.requestHeaders ?? []).map((line) => `request header ${line}`),
  ];
}

function shownOf(
  { request: { method, target }, client }: Context,
  state: Cacheable | Passing,
  { site, ruling, rewritten }: Route,
): string[] {
  const query = state.stage === 'cacheable' ? state.query : undefined;
  const line = query ? `GET ${query.target}` : `${method} ${rewritten ?? target}`;
  if (!site.isOrigin) return [line];
  const fields = query
    ? fetchFields(site, query)
    : forwardedFields(site, client, ruling.requestHeaders?.fieldsFor(target));
  return [line, ...linesOf(fields)];
}

const linesOf = (fields: Fields): string[] =>
  fields.flatMap((name, index) => (index % 2 === 0 ? `${name}: ${fields[index + 1]}` : []));

/** The text of a response that Covey made itself. */
export function ownAnswerOf({ response: { status, head }, route }: Answered): string {
  const location = head.get('location');
  if ((route?.guards.refusal ?? route?.ruling.response)?.status === status)
    return `a rule answers it with ${status}`;
  return route?.ruling.redirect && location !== undefined
    ? `a rule redirects it with ${status} to ${location}`
    : `it is refused with ${status}${status === 403 ? ', since allow does not name its client' : ''}`;
}
