import type { SiteSettings } from '@covey/config';

import { Site, withOrigins } from './site.ts';
import { hostNameOf, normalTarget, plainPathOf } from './spelling.ts';

/** The sites a node serves, and which of them a request is for. */
export class Sites {
  private sites: readonly Site[] = [];
  private byName = new Map<string, Site>();
  /** Whether another spelling of a path could lead past one site's guards, by way of another site. */
  sharesGuardedHost = false;

  /** A site whose settings have not changed stays the same object. */
  use(all: readonly SiteSettings[]): void {
    this.sites = all
      .map((settings) => {
        const known = this.byName.get(settings.name);
        const same = known && JSON.stringify(known.settings) === JSON.stringify(settings);
        return same ? known : new Site(settings);
      })
      .sort((a, b) => b.settings.prefix.length - a.settings.prefix.length);
    this.byName = new Map(this.sites.flatMap(withOrigins).map((site) => [site.id, site]));
    this.sharesGuardedHost =
      this.sites.some((site) => site.hasGuards) &&
      this.sites.some((site) => site.settings.prefix !== '/');
  }

  /** Also takes a site's `id`. */
  named(name: string): Site | undefined {
    return this.byName.get(name);
  }

  /** The sites that answer for a host, or all. */
  at(authority: string | undefined): Site[] {
    if (authority === undefined) return [...this.sites];
    const name = hostNameOf(authority);
    return this.sites.filter(
      ({ settings: { hosts } }) => hosts.length === 0 || nameMatch(hosts, name) > 0,
    );
  }

  /** An exact host goes before a wildcard and that before any host; then the longest prefix wins. */
  find(authority: string, target: string, prefixOf = speltPrefixOf): Site | undefined {
    let best: Site | undefined;
    let bestMatch = 0;
    for (const site of this.sites) {
      const match = hostMatch(site.settings.hosts, authority);
      if (match > bestMatch && coversTarget(prefixOf(site), target)) {
        best = site;
        bestMatch = match;
      }
    }
    return best;
  }

  /** The site of a decoded path. */
  findByReading(authority: string, path: string, ignoresCase: boolean): Site | undefined {
    const fold = (text: string) => (ignoresCase ? text.toLowerCase() : text);
    return this.find(authority, fold(path), (site) => fold(plainPathOf(site.settings.prefix)));
  }

  /** The sites that answer a URL in any of its spellings, or any URL that starts with it. */
  reachedBy(authority: string, target: string, isPrefix: boolean): Site[] {
    const name = normalTarget(target);
    const sites = this.at(authority);
    const matchOf = (site: Site): number => hostMatch(site.settings.hosts, authority);
    const covering = sites.filter((site) => coversTarget(site.normalPrefix, name));
    const bestMatch = Math.max(0, ...covering.map(matchOf));
    const best = covering.find((site) => matchOf(site) === bestMatch);
    const asSpelt = name === target ? best : this.find(authority, target);
    const start = normalTarget(target.replace(/%[\da-f]?$/i, ''));
    const isBelow = (site: Site): boolean =>
      isPrefix && site.normalPrefix.startsWith(start) && matchOf(site) >= bestMatch;
    return sites.filter((site) => site === best || site === asSpelt || isBelow(site));
  }
}

const speltPrefixOf = (site: Site): string => site.settings.prefix;

/** 0 for no match, and the higher the closer. */
function hostMatch(hosts: readonly string[], authority: string): number {
  return hosts.length === 0 ? 1 : nameMatch(hosts, hostNameOf(authority));
}

function nameMatch(hosts: readonly string[], name: string): number {
  let best = 0;
  for (const host of hosts) {
    if (host === name) return Infinity;
    if (host.startsWith('*.') && name.endsWith(host.slice(1))) best = Math.max(best, host.length);
  }
  return best;
}

/** `/docs/` also covers `/docs`, so that its source can redirect. */
function coversTarget(prefix: string, target: string): boolean {
  if (prefix.length === 1 || target.startsWith(prefix)) return true;
  const bare = prefix.slice(0, -1);
  return target === bare || target.startsWith(`${bare}?`);
}
