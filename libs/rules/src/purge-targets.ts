import type { Purge, PurgeTarget } from '@covey/object-space';

import { filesScope, hostScope, stemOf } from './http-naming.ts';
import { withOrigins, type Site } from './site.ts';
import type { Sites } from './sites.ts';
import { normalPrefixes, normalTarget, parseAddress } from './spelling.ts';

/** A purge as an operator or an application writes it. */
export interface WrittenPurge {
  readonly urls?: readonly string[] | undefined;
  readonly prefixes?: readonly string[] | undefined;
  readonly tags?: readonly string[] | undefined;
  readonly all?: boolean | undefined;
  readonly soft?: boolean | undefined;
}

/** Puts an operator's purge in the normal form that `HttpNaming` reduces keys to. */
export function purgeOf(request: WrittenPurge, sites: Sites, only: string | undefined): Purge {
  const { urls = [], tags, all, soft } = request;
  const names: PurgeTarget[] = [];
  const prefixes: PurgeTarget[] = [];
  const named = only === undefined ? undefined : sites.named(only);
  const everySite = only === undefined ? sites.at(undefined) : named ? [named] : [];
  const hostless = new Map<string, Group[]>();
  const groupsFor = (host: string | undefined, target: string, name: string, isPrefix: boolean) => {
    const parameters = parameterNamesIn(name);
    if (host !== undefined) {
      const reached =
        only === undefined
          ? sites.reachedBy(host, target, isPrefix)
          : sites.at(host).filter((site) => site === named);
      return groupsOf(reached, host, parameters);
    }
    // The URLs of a long list have the same few parameters, so the sites are grouped only a few times.
    const shape = JSON.stringify(parameters);
    if (!hostless.has(shape)) hostless.set(shape, groupsOf(everySite, undefined, parameters));
    return hostless.get(shape)!;
  };

  for (const url of urls) {
    const { host, target } = parseAddress(url);
    const name = normalTarget(target);
    const groups = groupsFor(host, target, name, false);
    names.push(...merged(groups, (site) => nameOn(site, name)));
    // Earlier settings may have cached the URL with all of its query, and they may come back.
    const changing = groups.filter(({ site }) => site.isOrigin && nameOn(site, name) !== name);
    names.push(...merged(changing, () => name));
  }
  for (const prefix of request.prefixes ?? []) {
    const { host, target } = parseAddress(prefix.trim().replace(/(?:(?<=\/)\.)?\*$/, ''));
    for (const start of normalPrefixes(target)) {
      const groups = groupsFor(host, target, start, true);
      names.push(...merged(groups, (site) => wholeNameOn(site, start)));
      prefixes.push(...merged(groups, (site) => prefixOn(site, start)));
    }
  }
  const aliased =
    names.length > 0 && everySite.some((site) => !site.isOrigin || site.rewritesPaths);
  return { names, prefixes, tags, all, soft, scope: only, aliased };
}

/** Sites that read a target alike, and their scopes. */
interface Group {
  readonly site: Site;
  readonly scope: string;
}

function parameterNamesIn(name: string): string[] {
  const queryStart = name.indexOf('?') + 1;
  if (queryStart === 0) return [];
  return name
    .slice(queryStart)
    .split('&')
    .map((parameter) => parameter.split('=', 1)[0]!);
}

/** The scope of a site's copies for one host, or for all. */
export function scopeOf(site: Site, host: string | undefined): string {
  if (site.otherwise) return filesScope(site.name);
  return host !== undefined && site.preservesHost ? hostScope(site.name, host) : site.name;
}

function groupsOf(sites: readonly Site[], host: string | undefined, parameters: string[]): Group[] {
  const groups = new Map<string, Group>();
  for (const site of sites.flatMap(withOrigins).filter(({ poolName }) => !poolName)) {
    const scope = scopeOf(site, host);
    const { isOrigin, rewritesQuery, sortsQuery } = site;
    const dropped = parameters.map((name) => site.drops(name));
    const rules = [isOrigin, rewritesQuery, sortsQuery, ...dropped].join();
    const alike = groups.get(rules);
    groups.set(rules, { site, scope: alike ? `${alike.scope}\n${scope}` : scope });
  }
  return [...groups.values()];
}

/** One target for all the sites that agree on the name, so that a purge does not grow with the sites. */
function merged(groups: Group[], nameOf: (site: Site) => string | undefined): PurgeTarget[] {
  const scopes = new Map<string, string>();
  for (const { site, scope } of groups) {
    const name = nameOf(site);
    if (name !== undefined)
      scopes.set(name, scopes.has(name) ? `${scopes.get(name)}\n${scope}` : scope);
  }
  return [...scopes].map(([name, scope]) => ({ name, scope }));
}

/** Folders and buckets ignore the query and doubled slashes. */
function nameOn(site: Site, name: string): string {
  return site.isOrigin ? site.withQueryRules(name) : name.split('?', 1)[0]!.replace(/\/{2,}/g, '/');
}

/** A prefix that ends in a part of the query which the site ignores also means the URL without it. */
function wholeNameOn(site: Site, start: string): string | undefined {
  if (!start.includes('?')) return undefined;
  const last = start.slice(Math.max(start.indexOf('?'), start.lastIndexOf('&')) + 1);
  return !site.isOrigin || site.drops(last) ? nameOn(site, start) : undefined;
}

function prefixOn(site: Site, start: string): string | undefined {
  const queryStart = start.indexOf('?') + 1;
  if (queryStart === 0) return nameOn(site, start);
  if (!site.isOrigin) return undefined;
  if (!site.rewritesQuery) return start;
  const parameters = start.slice(queryStart).split('&');
  const last = parameters.pop()!;
  const kept = parameters.filter((each) => each && !site.drops(each)).map((each) => `${each}&`);
  if (!last.includes('=') || !site.drops(last)) kept.push(last);
  const path = start.slice(0, queryStart);
  // A sorted query may have others between these, so only the first can be asked for.
  return site.sortsQuery ? stemOf(path) + (kept[0] ?? '') : path + kept.join('');
}
