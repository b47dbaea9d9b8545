import type { PurgeRequest } from '@covey/cluster';
import type { Purge, PurgeTarget } from '@covey/object-space';
import type { HttpSpace } from '../serving/lookup.ts';
import type { Site } from './site.ts';
import type { Sites } from './sites.ts';

/** A URL or path as an operator writes it, in the form that clients send it. */
export function parseAddress(address: string): { host: string | undefined; target: string } {
  const [, host, rest = ''] = /^(?:https?:\/\/([^/?#]+))?([^#]*)/i.exec(address)!;
  const target = rest
    .replace(/^\/?/, '/')
    .replace(/[^!-~]+/g, (text) => encodeURIComponent(Buffer.from(text).toString()));
  return { host: host?.toLowerCase(), target };
}

/** With no request, the cache is emptied. */
export function applyPurge(
  space: HttpSpace,
  sites: Sites,
  position: string,
  request: PurgeRequest | undefined,
): void {
  if (request) space.purge(position, purgeOf(request, sites));
  else space.resetPurges(position);
}

/** Says which keys an operator's purge means. In doubt it means more, which costs only a fetch. */
function purgeOf({ urls = [], prefixes = [], tags, all, soft }: PurgeRequest, sites: Sites): Purge {
  const targetsOf = (
    address: string,
    spellings: (site: Site, target: string) => (string | undefined)[],
  ): PurgeTarget[] => {
    const { host, target } = parseAddress(address);
    return sites.at(host).flatMap((site) => {
      const names = [
        ...new Set(
          [target, ...spellings(site, target)].flatMap((name) =>
            name === undefined ? [] : escapings(name),
          ),
        ),
      ];
      return site.scopesOf(host).flatMap((scope) => names.map((name) => ({ name, scope })));
    });
  };
  return {
    names: urls.flatMap((url) =>
      targetsOf(url, (site, target) => withIndexTwins(site, site.targetOf(target))),
    ),
    prefixes: prefixes.flatMap((prefix) =>
      targetsOf(prefix.replace(/\*$/, ''), (site, target) => [site.source.canonical(target)]),
    ),
    tags,
    all,
    soft,
  };
}

/** An origin's keys are spelt as its clients wrote them, and they differ in their escapes. */
function escapings(name: string): string[] {
  const plain = name.replace(/%(?:[46][1-9a-f]|[57][\da]|3\d|2[de]|5f|7e)/gi, decodeURIComponent);
  const cased = (change: 'toUpperCase' | 'toLowerCase') =>
    [plain, plain.replaceAll('~', '%7E')].map((each) =>
      each.replace(/%[\da-f]{2}/gi, (escape) => escape[change]()),
    );
  return [name, ...cased('toUpperCase'), ...cased('toLowerCase')];
}

/** `/docs/` and `/docs/index.html` are one file. */
function withIndexTwins(
  { settings: { source } }: Site,
  target: string | undefined,
): (string | undefined)[] {
  if (target === undefined || source.kind === 'origin') return [target];
  const folder = target.slice(0, target.lastIndexOf('/') + 1);
  const twins = [folder, ...source.index.map((name) => folder + name)];
  return twins.includes(target) ? twins : [target];
}
