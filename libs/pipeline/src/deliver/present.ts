import { withClientsTag, type Head } from '@covey/http-cache';
import { TAG_FIELDS } from '@covey/rules';
import type { Context } from '../context.ts';
import type { Answered, FoundCopy } from '../state.ts';
import { withClientQuery } from './redirect-query.ts';

/** A rule means these for the source's content. On an error they would misdescribe it, or have it cached. */
const ABOUT_THE_CONTENT =
  /^(?:(?:.*-)?cache-control|surrogate-control|expires|etag|last-modified|location|content-(?:type|language|location|disposition))$/;

const withoutTags = (head: Head): Head => head.without((name) => TAG_FIELDS.includes(name));

/** Gives a response the head that its client sees. What is cached stays the source's own, so a change of rules needs no purge. */
export function present({ parts, request }: Context, state: Answered): void {
  const { route, response, outcome, from } = state;
  if (outcome.kind === 'relayed') return;
  const { status, extra, dated, length, body, tunnel } = response;
  let { head } = response;
  let ageSeconds: number | undefined;
  if (typeof from === 'object') {
    const { site, ruling } = from.route;
    const found = from.stage === 'found' ? from : undefined;
    // A 304 or 206 gets the headers of the response that it stands for.
    const source = found?.copy.content.meta ?? response;
    const terms = ruling.termsFor(source.status, source.head);
    if (site.settings.showTags !== true && (!found || found.copy.content.tags))
      head = head.derive(withoutTags);
    if (found && source.status > 300 && source.status < 400)
      head = withClientQuery(head, found.lookup, request);
    if (source.status === 304) head = withClientsTag(head, request.headers);
    head = terms.present(head, request.target);
    if (found && !terms.hidesAge) ageSeconds = ageSecondsOf(found, state);
  } else if (
    route &&
    (status >= 400 || from === 'hook' || from === 'rule' || from === 'authorizer')
  ) {
    // Without the site's CORS headers, a script from another origin could not read why it was refused.
    const added = route.ruling.termsFor(status, head).added(request.target);
    const isContent = from === 'rule' && status < 400;
    const isUnwanted = (name: string) =>
      response.head.has(name) || extra.has(name) || (!isContent && ABOUT_THE_CONTENT.test(name));
    head = head.concat(added.without(isUnwanted));
  }
  const own = parts.cacheStatus.headFor(outcome, status, ageSeconds);
  state.response = { status, head, extra: extra.concat(own), dated, length, body, tunnel };
}

/** RFC 9111, 5.1. A response that has just arrived has the age that its source gave it. */
function ageSecondsOf({ copy, ageMs }: FoundCopy, { outcome }: Answered): number | undefined {
  const { own, notStored, initialAgeMs } = copy.content.meta!;
  if (own || notStored) return undefined;
  return Math.floor((outcome.kind === 'fetched' ? initialAgeMs : ageMs) / 1000);
}
