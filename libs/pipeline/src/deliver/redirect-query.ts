import type { Lookup } from '@covey/copies';
import type { Head } from '@covey/http-cache';
import type { HttpRequest } from '@covey/http-server';
import { escapeByte, type Site } from '@covey/rules';

/** A parameter that is added to a signed URL breaks its signature. */
const SIGNED = /[?&](?:[\w-]{0,16}signature|sig|hmac)=/i;
const AUTHORITY = /^(?:[a-z][a-z\d+.-]*:)?\/\/([^/?#]*)([^?#]*)|^[a-z][a-z\d+.-]*:/i;

/**
 * A cached redirect is shared by clients with different queries: a source is never shown what `drop-query` names,
 * and files have no query at all. This gives each client its own parameters back, such as those of a campaign.
 */
export function withClientQuery(head: Head, { site, query }: Lookup, request: HttpRequest): Head {
  const queryStart = request.target.indexOf('?') + 1;
  if (queryStart === 0) return head;
  const parameters = request.target
    .slice(queryStart)
    .replace(/[^!-~]|["#<>]/g, escapeByte)
    .split('&');
  return head.edited((name, location) => {
    if (name !== 'location') return location;
    if (!site.isOrigin)
      return location === `${query.target}/` ? withAdded(location, parameters) : location;
    const dropped = parameters.filter((each) => each && site.drops(each));
    const isKept =
      dropped.length > 0 && !SIGNED.test(location) && leadsToSameSite(location, site, request);
    return isKept ? withAdded(location, dropped) : location;
  });
}

/** Another site is not told a visitor's parameters, and may have signed its URL. One with the same path and query is this site's new name. */
function leadsToSameSite(location: string, site: Site, { host, target }: HttpRequest): boolean {
  const [found, authority, path] = AUTHORITY.exec(location) ?? [];
  if (authority === undefined) return found === undefined;
  const bare = (name: string) => name.toLowerCase().replace(/^www\.|:(?:80|443)?$/g, '');
  if ([host, ...site.settings.hosts].some((each) => bare(each) === bare(authority))) return true;
  return location.replace(/^[^?]*/, path!) === site.targetOf(target);
}

/** A parameter that the source has set itself is left as it is. */
function withAdded(location: string, parameters: readonly string[]): string {
  const [, path, query = '', fragment] = /^([^?#]*)(?:\?([^#]*))?(.*)$/s.exec(location)!;
  const nameOf = (parameter: string) => parameter.split('=', 1)[0];
  const own = query === '' ? [] : query.split('&');
  const names = new Set(own.map(nameOf));
  const added = parameters.filter((each) => !names.has(nameOf(each)));
  return `${path}?${[...own, ...added].join('&')}${fragment}`;
}
