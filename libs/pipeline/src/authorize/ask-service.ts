import { hash } from 'node:crypto';
import { collect, discard, isStream } from '@covey/bytes';
import { forwardedFields } from '@covey/copies';
import {
  cgiNameOf,
  filterFields,
  listOf,
  ownText,
  toFieldMap,
  type Fields,
} from '@covey/http-cache';
import { errorResponse, type HttpResponse } from '@covey/http-server';
import type { Authorizer } from '@covey/rules';
import { causeOf } from '@covey/telemetry';
import type { Context, Next } from '../context.ts';
import { failureOf, pathOf } from '../log/http-spans.ts';
import { OWN_ANSWER } from '../outcome.ts';
import { route } from '../route/route.ts';
import { answered, refused, type Guarded } from '../state.ts';
import { digestOfAsking } from './consents.ts';

/** A consent's body is read up to this size, so that its connection can be used again. */
const MAX_DRAINED_BYTES = 16 * 1024;
/** Covey sets the first two itself. The rest are about a body, or about a response that is not the service's. */
const NOT_FOR_THE_SERVICE = /^(?:host|x-forwarded-host|content-length|if-.*|range|trailer)$/;

/** Has a service say whether the request is let in. If it is, the rules go on. */
export function askService(context: Context, state: Guarded): Next {
  const { parts, request, client } = context;
  const { service } = state;
  const digest = service.rememberMs > 0 ? digestOfAsking(service, request, client) : undefined;
  const copied = digest && parts.consents.recall(digest, service, parts.cache.nowMs());
  if (!copied) return askNow(context, state, digest);
  parts.cache.tallies.of(state.route.site.name).authorizations.remembered++;
  return letIn(context, service, copied);
}

async function askNow(context: Context, state: Guarded, digest: string | undefined) {
  const { parts, request } = context;
  const { service } = state;
  const { name: site } = state.route.site;
  const { authorizations } = parts.cache.tallies.of(site);
  const askedAtMs = parts.cache.nowMs();
  const span =
    context.span && parts.tracer.start('authorize', 'client', context.span.traceparent, {});
  let response: HttpResponse;
  try {
    const fields = fieldsForService(context, state);
    const asking = { method: 'GET', fields, whenGone: request.whenGone };
    response = await parts.cache.services.send(new URL(service.url), asking);
  } catch (error) {
    span?.end(failureOf(error));
    if (failureOf(error) === 'unwanted') return refused(state.route, 499, 'The client has left.');
    authorizations.failed++;
    const details = { site, path: pathOf(request.target), cause: causeOf(error) };
    parts.log.error(details, 'the authorization service did not answer');
    return answered(state.route, errorResponse(503, 'The request could not be authorized.'));
  }
  const { status, head, body, length = Infinity } = response;
  span?.set({ 'http.response.status_code': status });
  span?.end();
  if (status >= 300) {
    authorizations[status >= 500 ? 'failed' : 'refused']++;
    return answered(state.route, response, OWN_ANSWER, 'authorizer');
  }
  authorizations.allowed++;
  if (isStream(body) && length <= MAX_DRAINED_BYTES) collect(body).catch(() => undefined);
  else discard(body);
  const copied = filterFields(head.fields, (name) => service.copyHeaders.includes(name));
  if (digest) parts.consents.note(digest, copied.map(ownText), askedAtMs);
  return letIn(context, service, copied);
}

/** As Traefik and Caddy ask. The client cannot speak in the headers that are the service's to give. */
function fieldsForService({ request, client }: Context, { route, service }: Guarded): Fields {
  const isCopied = namesAny(service.copyHeaders.filter((name) => !CREDENTIALS.includes(name)));
  return [
    ...filterFields(
      forwardedFields(route.site, client),
      (name) => !NOT_FOR_THE_SERVICE.test(name) && !isCopied(name),
    ),
    ...['X-Forwarded-Method', request.method, 'X-Forwarded-Uri', request.target],
    ...['X-Forwarded-Host', client.host],
  ];
}

/** A service may read one of these, and give another in its place. */
const CREDENTIALS = ['authorization', 'cookie'];

/** Also holds for the names that CGI reads as one of these. */
function namesAny(names: readonly string[]): (name: string) => boolean {
  const cgiNames = names.map(cgiNameOf);
  return (name) => cgiNames.includes(cgiNameOf(name));
}

/** The rules are matched again, so that they too see the copied headers and not the client's. */
function letIn(context: Context, { id, copyHeaders }: Authorizer, copied: Fields): Next {
  context.consents = [...context.consents, id];
  if (copyHeaders.length > 0) {
    const { request, client } = context;
    const isCopied = namesAny(copyHeaders);
    const others = filterFields(client.fields, (name) => name !== 'connection' && !isCopied(name));
    // A header that Connection names would be dropped on the way to the origin.
    const options = listOf(request.headers.get('connection')?.toLowerCase());
    const connection = options.filter((name) => !isCopied(name)).join(', ');
    const fields = [...others, ...(connection ? ['Connection', connection] : []), ...copied];
    context.request = { ...request, fields, headers: toFieldMap(fields) };
    context.client = { ...client, fields };
    const given = toFieldMap(copied);
    const text = JSON.stringify(copyHeaders.map((name) => [name, given.get(name)]));
    context.keyParts = [...context.keyParts, hash('sha256', text, 'base64url')];
  }
  const next = route(context);
  return next.stage === 'guarded' ? askService(context, next) : next;
}
