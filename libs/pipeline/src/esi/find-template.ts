import { discard, isStream, type Body } from '@covey/bytes';
import { amended, goesOnInBlocks, type Meta } from '@covey/copies';
import {
  copyHasTags,
  hasTags,
  hasWithheldFields,
  mayBePartOfTemplate,
  mayBeText,
  upToFirstTag,
} from '@covey/esi';
import { parseHttpDate, type Head } from '@covey/http-cache';
import type { Content } from '@covey/object-space';
import type { Context, MaybeNext } from '../context.ts';
import { largeObjectOf, orStartOver, outcomeWith } from '../deliver/deliver.ts';
import { bytesOf, represent } from '../deliver/representation.ts';
import type { FoundCopy, Passed, Route, State } from '../state.ts';

/** A copy is searched once, and what is not kept for each request. */
const SEARCHED_BYTES = { copy: 16 * 1024 * 1024, once: 1024 * 1024 };
const WITHOUT_WHOLE_BODY = new Set([101, 204, 205, 206, 304]);

/**
 * Decides whether a copy is a template. One that is too long or too slow to be searched first is taken for one, which
 * changes its head but none of its bytes.
 */
export function findTemplateInCopy(context: Context, state: FoundCopy): MaybeNext {
  const { route, copy } = state;
  const stored = copy.content.meta!;
  if (!route.ruling.mayUseEsi || stored.hasEsiTags === false || !isEligible(route, stored))
    return undefined;
  if (isStream(copy.body) || goesOnInBlocks(copy))
    return orStartOver(state, searchArriving(context, state));
  const found = search(context, state, copy.content, copy.body);
  const decide = (template: boolean): FoundCopy => ({ ...state, template });
  return typeof found === 'boolean' ? decide(found) : found.then(decide);
}

/** For the front cache, which cannot wait: whether a copy is known to be sent as it is. */
export function needsNoAssembly(context: Context, state: FoundCopy): boolean {
  const { route, copy } = state;
  const stored = copy.content.meta!;
  if (!route.ruling.mayUseEsi || stored.hasEsiTags === false || !isEligible(route, stored))
    return true;
  return !isStream(copy.body) && search(context, state, copy.content, copy.body) === false;
}

/** The same decision for the response to a request that passed. */
export function findTemplateInPassed(context: Context, state: Passed): MaybeNext {
  const { route, response, passing } = state;
  if (!route.ruling.mayUseEsi) return undefined;
  if (passing.wantsWhole || !mayBePartOfTemplate(context.request, response, route.ruling))
    return searchPassed(context, state);
  discard(response.body);
  return { ...passing, wantsWhole: true };
}

function isEligible({ ruling }: Route, { status, head }: { status: number; head: Head }): boolean {
  return ruling.usesEsi(status, head) && !WITHOUT_WHOLE_BODY.has(status) && mayBeText(head);
}

/** The cache keeps the answer, so a copy is searched once. */
function search(
  { parts }: Context,
  { lookup }: FoundCopy,
  content: Content<Meta>,
  body: Uint8Array,
): boolean | Promise<boolean> {
  const stored = content.meta!;
  if (stored.hasEsiTags !== undefined) return stored.hasEsiTags;
  const keep = (found: boolean): boolean => (parts.cache.space.amend(lookup.key, content), found);
  const found = copyHasTags(stored, body);
  return typeof found === 'boolean' ? keep(found) : found.then(keep);
}

async function searchArriving(context: Context, state: FoundCopy): Promise<State> {
  const { copy } = state;
  const stored = copy.content.meta!;
  let { outcome } = state;
  let body: Body = copy.body;
  if (goesOnInBlocks(copy)) {
    const object = largeObjectOf(context, state);
    body = await object.read(0, object.sizeBytes ?? Infinity);
    outcome = outcomeWith(object, state);
  }
  // A fragment's head is not sent, so nothing is lost by taking it for a template.
  if (stored.hasEsiTags === undefined && !context.inclusion) {
    const maxBytes = stored.notStored ? SEARCHED_BYTES.once : SEARCHED_BYTES.copy;
    const { head, sizeBytes: length } = stored;
    body = await upToFirstTag(body, { head, length }, maxBytes, context.parts.cache.space.work);
  }
  const isTemplate = isStream(body) || (await search(context, state, copy.content, body));
  // The blocks have been read from, so the later phases get the body in one piece.
  const meta = stored.large ? amended(stored, { large: undefined }) : stored;
  const template = isTemplate && (stored.hasEsiTags === undefined ? stored : true);
  return {
    ...state,
    copy: { ...copy, content: { ...copy.content, meta }, body },
    outcome,
    template,
  };
}

async function searchPassed(
  { parts, request, inclusion }: Context,
  state: Passed,
): Promise<Passed> {
  let { response } = state;
  if (isEligible(state.route, response)) {
    if (request.method === 'HEAD') return { ...state, isTemplate: true };
    const body = inclusion
      ? response.body
      : await upToFirstTag(response.body, response, SEARCHED_BYTES.once, parts.cache.space.work);
    response = { ...response, body };
    if (isStream(body) || (await hasTags(body, response.head)))
      return { ...state, response, isTemplate: true };
  }
  if (response.status !== 200 || !hasWithheldFields(request)) return { ...state, response };

  // It is no template, so Covey answers the conditions and the range that the source was not asked.
  const { status, head, dated, length: sizeBytes, body } = response;
  const [etag, lastModifiedMs] = [head.get('etag'), parseHttpDate(head.get('last-modified'))];
  const whole = { status, head, sizeBytes, etag, lastModifiedMs, own: !dated };
  // The body of a HEAD is empty, whatever its length.
  const bytes = { ...bytesOf(whole, body), ...(request.method === 'HEAD' && { sizeBytes }) };
  return { ...state, response: await represent(request, whole, bytes) };
}
