import { splitKey, type Naming, type Subject } from '@covey/object-space';
import { digestOf } from '@covey/tables';
import { poolNameIn, type Site } from './site.ts';
import type { Sites } from './sites.ts';
import { hostNameOf, normalTarget } from './spelling.ts';
import { fileIn, PAGE_MARK } from './tags.ts';

const MAX_STEM_LENGTH = 128;

/** What goes before each parameter of a sorted query. A long path is not repeated for each of them. */
export const stemOf = (path: string): string =>
  path.length <= MAX_STEM_LENGTH ? path : `#${digestOf(path)}?`;

/** The scope of one host's copies, on a site that tells its origin the host. */
export const hostScope = (site: string, authority: string): string =>
  `${site} ${hostNameOf(authority)}`;

/** The scope of a site's files alone. Unlike the origin behind them, they know no host and no query. */
export const filesScope = (site: string): string => `${site} /files`;

/** The host and port in a key, if its site tells the origin those. */
export const authorityIn = (key: string): string | undefined => parseKey(key).authority;

/** The protocol in a key, if it is that of an origin's response. */
export const protocolIn = (key: string): string | undefined => parseKey(key).protocol;

/** The target that the source was asked for, if a rewrite made that another than the key's own. */
export const rewrittenIn = (key: string): string | undefined => parseKey(key).rewritten;

export function siteNameIn(key: string): string {
  const { scope } = splitKey(key);
  return scope.slice(0, scope.indexOf(' '));
}

/** The site that a key belongs to, or the origin behind that site's files, or one of its named pools. */
export function siteOfKey(sites: Sites, key: string): Site | undefined {
  const { site: name, isOrigin } = parseKey(key);
  const site = sites.named(name);
  if (!isOrigin) return site;
  const [origin, poolName] = [site?.otherwise ?? site, poolNameIn(key)];
  return poolName === undefined ? origin : origin?.pools.get(poolName);
}

/** What a purge knows a response by. The protocol and the port are in its key, but not in this. */
export class HttpNaming implements Naming {
  constructor(private readonly sites: Sites) {}

  normalOf(key: string): { name: string; scope: string } {
    const { name, site, scope, part } = parseKey(key);
    return { name, scope: (scope ?? site) + part };
  }

  subjectOf(key: string, tags: readonly string[] | undefined): Subject {
    const { name, rewritten, site, scope, isOrigin } = parseKey(key);
    const known = rewritten === undefined ? [name] : [name, rewritten];
    const page = tags?.find((tag) => tag.startsWith(PAGE_MARK));
    if (page) known.push(normalTarget(page.slice(PAGE_MARK.length)));
    const scopes = scope === undefined ? [site] : [site, scope];
    const { settings, sortsQuery } = this.sites.named(site) ?? {};
    if (isOrigin)
      return {
        names: sortsQuery ? [...known, ...known.flatMap(withEachParameter)] : known,
        scopes,
      };
    const index = settings && 'index' in settings.source ? settings.source.index : [];
    const file = fileIn(tags);
    const paths = file === undefined ? known : [...known, normalTarget(file)];
    return {
      names: paths.flatMap((path) => withIndexTwins(path, index)),
      scopes: [site, filesScope(site)],
    };
  }
}

/** One key is mostly asked about several times in a row. */
let last = { key: '', parsed: undefined as ReturnType<typeof readKey> | undefined };

function parseKey(key: string): ReturnType<typeof readKey> {
  if (!last.parsed || last.key !== key) last = { key, parsed: readKey(key) };
  return last.parsed!;
}

/** Reads what `Site.keyOf` wrote: `SITE `, `SITE PROTOCOL` or `SITE HOST PROTOCOL`, any `keyEnding`, then a block's part. */
function readKey(key: string) {
  const { name, scope } = splitKey(key);
  const whole = /^[ -\uffff]*/.exec(scope)![0];
  const words = whole.split(' ');
  const [, last = '', rewritten] = /^([^+>]*)[^>]*(?:>(.*))?$/s.exec(words.pop()!)!;
  const [site = '', second = '', third] = [...words, last];
  return {
    name: normalTarget(name),
    rewritten: rewritten === undefined ? undefined : normalTarget(rewritten),
    site,
    authority: third === undefined ? undefined : second,
    scope: third === undefined ? undefined : hostScope(site, second),
    protocol: third ?? (second || undefined),
    isOrigin: second !== '' || third !== undefined,
    part: scope.slice(whole.length),
  };
}

/** Where the order of parameters does not matter, a prefix may go on with any of them. */
function withEachParameter(name: string): string[] {
  const queryStart = name.indexOf('?') + 1;
  if (queryStart === 0) return [];
  const parameters = name.slice(queryStart).split('&');
  const stem = stemOf(name.slice(0, queryStart));
  return parameters.map((parameter) => `${stem}${parameter}&`);
}

/** `/docs/` and `/docs/index.html` are one file. */
function withIndexTwins(path: string, index: readonly string[]): string[] {
  const folder = path.slice(0, path.lastIndexOf('/') + 1);
  const files = index.map((name) => folder + Buffer.from(name).toString('latin1'));
  if (path === folder) return [path, ...files];
  return files.includes(path) ? [path, folder] : [path];
}
