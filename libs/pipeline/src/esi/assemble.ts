import { discard } from '@covey/bytes';
import { mayLeakBySize, MIN_COMPRESSED_BYTES } from '@covey/copies';
import {
  assemblyOf,
  pageOf,
  targetOf,
  type Includer,
  type Inclusion,
  type Template,
} from '@covey/esi';
import {
  acceptedCodings,
  filterFields,
  parseCacheControl,
  toFieldMap,
  type Codings,
} from '@covey/http-cache';
import { codingIn, errorResponse } from '@covey/http-server';
import type { Site } from '@covey/rules';
import { causeOf } from '@covey/telemetry';
import { Context } from '../context.ts';
import { present } from '../deliver/present.ts';
import { pathOf } from '../log/http-spans.ts';
import { answered, type Answered, type FoundCopy, type Passed } from '../state.ts';

type Run = (context: Context) => Answered | Promise<Answered>;

/** What is about the page's own method, body, conditions or bytes. */
const OF_THE_PAGE =
  /^(?:if-.*|range|accept-encoding|content-(?:length|type|encoding|range|md5|digest)|transfer-encoding|trailer|expect|upgrade|x.(?:http.method(?:.override)?|method.override))$/;

/** Turns a template's response into the page's. `run` takes each fragment's request through the pipeline. */
export function assemble(context: Context, state: Answered, run: Run): Promise<void> | void {
  const { from } = state;
  if (typeof from !== 'object' || !(from.stage === 'found' ? from.template : from.isTemplate))
    return;
  return assembleNow(context, state, from, run).catch((error: unknown) => {
    const { parts, request, span } = context;
    discard(state.response.body);
    const details = {
      site: from.route.site.name,
      path: pathOf(request.target),
      cause: causeOf(error),
    };
    parts.log.error({ ...details, traceId: span?.traceId }, 'a page could not be assembled');
    const reason = from.stage === 'passed' ? from.passing.reason : 'miss';
    const response = errorResponse(502, 'A part of the page could not be read.');
    Object.assign(state, answered(from.route, response, { kind: 'own', reason }));
    present(context, state);
  });
}

async function assembleNow(
  context: Context,
  state: Answered,
  from: FoundCopy | Passed,
  run: Run,
): Promise<void> {
  const { parts, request, inclusion } = context;
  const { response } = state;
  const { site, ruling } = from.route;
  const { status, head } = from.stage === 'found' ? from.copy.content.meta! : from.response;
  const unsearched = from.stage === 'found' && from.template;
  const template: Template = {
    response,
    sourceHead: head,
    continues: ruling.termsFor(status, head).esiContinues,
    onSearched:
      typeof unsearched === 'object' ? (found) => (unsearched.hasEsiTags = found) : undefined,
    includer: includerFor(context, site, run),
  };
  if (inclusion) {
    const body = await assemblyOf(template, { page: inclusion.page, depth: inclusion.depth + 1 });
    const decoded = response.head.without(/^content-encoding$/);
    state.response = { ...response, head: decoded, length: undefined, body };
    return;
  }

  const codingsFor = (sizeBytes = Infinity): Codings => {
    const mayCompress =
      site.settings.compress && !parseCacheControl(head.get('cache-control')).has('no-transform');
    // What the source sent compressed stays so, also on a site that does not compress.
    if (sizeBytes < MIN_COMPRESSED_BYTES || (!mayCompress && !codingIn(head))) return 'identity';
    if (mayLeakBySize(request.headers)) return 'identity';
    return acceptedCodings(request.headers.get('accept-encoding'));
  };
  const hasBody = request.method !== 'HEAD';
  if (hasBody) parts.esi.pages++;
  state.response = await pageOf(template, parts.cache.space.work, hasBody ? codingsFor : undefined);
}

function includerFor(template: Context, site: Site, run: Run): Includer {
  const { parts, request, span } = template;
  return {
    async ask(src, inclusion) {
      const { response, outcome } = await run(fragmentContext(template, site, src, inclusion));
      const onRead = () => parts.esi.fragments[outcome.kind === 'hit' ? 'hit' : 'fetched']++;
      return { response, onRead };
    },
    onFailure(src, error, { page }) {
      parts.esi.fragments.failed++;
      if (page.hasLoggedFailure) return;
      page.hasLoggedFailure = true;
      const details = { site: site.name, path: pathOf(request.target), fragment: pathOf(src) };
      const why = { cause: causeOf(error), traceId: span?.traceId };
      parts.log.warn({ ...details, ...why }, 'a fragment could not be included');
    },
  };
}

/** A fragment is asked for by its page's client, under what a hook decided for the page. */
function fragmentContext(
  template: Context,
  site: Site,
  src: string,
  inclusion: Inclusion,
): Context {
  const { parts, request, client, span, fieldsBeforeHook } = template;
  const { sites } = parts.cache;
  const { host, remoteAddress, secure } = request;
  const target = targetOf(src, request, site);
  if (target === undefined || sites.find(host, target) !== sites.find(host, request.target))
    throw new Error('it is not on the same site');

  const isKept = (name: string): boolean => !OF_THE_PAGE.test(name);
  const fields = filterFields(client.fields, isKept);
  const get = { method: 'GET', target, host, fields, headers: toFieldMap(fields), body: undefined };
  const whenGone = inclusion.page.whenCancelled;
  const context = new Context(
    parts,
    { ...get, remoteAddress, secure, whenGone },
    { ...client, fields },
    'covey',
  );
  context.hitsOnly = template.hitsOnly;
  context.inclusion = inclusion;
  context.fieldsBeforeHook = fieldsBeforeHook && filterFields(fieldsBeforeHook, isKept);
  context.keyParts = template.keyParts;
  context.isPassedByHook = template.isPassedByHook;
  const attributes = { 'url.path': pathOf(target) };
  context.span =
    span && parts.tracer.start('esi include', 'internal', span.traceparent, attributes);
  return context;
}
