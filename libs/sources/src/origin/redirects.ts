import { discard } from '@covey/bytes';
import { filterFields } from '@covey/http-cache';
import type { OtherHosts } from '../other-hosts.ts';
import type { SourceRequest, SourceResponse } from '../source.ts';
import { fieldsWithRange, untilAnswered, type Upstream } from './upstream.ts';

const MAX_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];
/** All that another host is told. Any other field may be a credential. */
const FOR_OTHER_HOSTS = /^(?:accept(?:-encoding|-language)?|user-agent|range|if-.*|via|cdn-loop)$/;

/** Whether a request at `from` may go on to `to`, whatever its host. */
export const isSafeHop = (from: URL, to: URL): boolean =>
  (to.protocol === 'https:' || (to.protocol === 'http:' && from.protocol === 'http:')) &&
  to.username + to.password === '';

/** Where a response leads, if it is a redirect that is to be followed. */
function nextAfter({ status, head }: SourceResponse, from: URL, { follows }: SourceRequest) {
  const location = REDIRECTS.includes(status) ? head.get('location') : undefined;
  const to = location === undefined ? null : URL.parse(location, from.href);
  return to && isSafeHop(from, to) && follows?.(to) ? to : undefined;
}

/**
 * Follows an origin's redirects to the hosts that a rule lists, and gives the last response. `siteTargetOf` gives
 * undefined for a URL on another host, and false for one that is on an origin but outside the site.
 */
export async function followRedirects(
  request: SourceRequest,
  first: { response: SourceResponse; upstream: Upstream; target: string },
  others: OtherHosts,
  siteTargetOf: (url: URL) => string | false | undefined,
): Promise<SourceResponse & { isFromOrigin: boolean }> {
  const { upstream } = first;
  let { response } = first;
  let url = new URL(upstream.url.origin + first.target);
  let isFromOrigin = true;
  for (let count = 0, next; count < MAX_REDIRECTS; count++, url = next) {
    next = nextAfter(response, url, request);
    if (!next) break;
    // Where it leads back to an origin, it may be a page for signing in, or one that the site guards.
    const own = siteTargetOf(next);
    const isOpen = own && !request.onlyChecks && request.accessTo?.(own) === 'open';
    if (own !== undefined && !isOpen) break;
    if (request.onlyChecks) return { ...response, wouldFollow: true, isFromOrigin };
    discard(response.body);
    // A request that has been to another host has no credentials any more, even if it is sent back.
    isFromOrigin &&= next.origin === upstream.url.origin;
    response = await (isFromOrigin
      ? upstream.send(request, next.pathname + next.search)
      : askOtherHost(others, next, request));
  }
  if (isFromOrigin) return { ...response, isFromOrigin };
  // The client would resolve these against Covey's name, and keep the other host's cookies under that.
  const head = response.head.edited((name, value) => {
    if (name === 'location') return URL.parse(value, url.href)?.href;
    return name === 'set-cookie' || name === 'content-location' ? undefined : value;
  });
  return { ...response, head, isFromOrigin };
}

function askOtherHost(others: OtherHosts, url: URL, request: SourceRequest) {
  const fields = filterFields(fieldsWithRange(request), (name) => FOR_OTHER_HOSTS.test(name));
  return untilAnswered(request, (whenGone) =>
    others.send(url, { method: request.method, fields, whenGone }),
  );
}
