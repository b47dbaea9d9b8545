import { withSourceTags } from '@covey/http-cache';
import type { SourceRequest, SourceResponse } from '@covey/sources';
import type { Context, Step } from '../context.ts';
import { fieldsForTemplate } from '../esi/passing.ts';
import { forwardedFields } from '../key/source-fields.ts';
import type { SiteSources } from './site-sources.ts';

/** Hands a request to the source as it is. */
export function pass(context: Context, sources: SiteSources): Step {
  const { site, request, client, parts } = context;
  if (!site) {
    return parts.space.map.epoch === 0
      ? context.answerError(503, 'This node has not joined its cluster yet.')
      : context.answerError(404, 'No site is set up for this host and path.');
  }
  const target = request.target === '*' ? '/' : site.canonical(context.rewritten ?? request.target);
  if (target === undefined) return context.answerError(400, 'The path is malformed.');

  const { method, body } = request;
  let fields = forwardedFields(
    site,
    client,
    context.ruling.requestHeaders?.fieldsFor(request.target),
  );
  if (context.ruling.mayUseEsi) fields = fieldsForTemplate(fields, request);
  fields = withSourceTags(fields, request.headers);
  if (body && request.headers.has('expect')) fields = [...fields, 'Expect', '100-continue'];
  return fetchForClient(context, sources, { method, target, fields }, (response) =>
    context.answer(response, { kind: 'passed', reason: context.passReason! }),
  );
}

/** A fetch that serves one client alone, and so ends if that leaves. */
export function fetchForClient(
  context: Context,
  sources: SiteSources,
  { method, target, fields }: Pick<SourceRequest, 'method' | 'target' | 'fields'>,
  onResponse: (response: SourceResponse) => Step,
): Promise<unknown> {
  const { site, client } = context;
  const { body, upgrade, whenGone, sendInterim } = context.request;
  const trace = context.span?.traceparent;

  let isGone = false;
  const stopWatching = whenGone(() => (isGone = true));
  return sources
    .fetch(
      site!,
      { method, target, fields, body, upgrade, whenGone, sendInterim, trace },
      { client },
    )
    .then(
      (response) => {
        stopWatching();
        return onResponse(response);
      },
      (error: unknown) => {
        stopWatching();
        if (!isGone) throw error;
        context.answerError(499, 'The client has left.');
      },
    );
}
