import { splitKey, type Candidate, type PurgeFilter } from '@covey/object-space';
import { authorityIn } from '../http-naming.ts';
import { scopeOf } from '../purge-targets.ts';
import { withOrigins } from '../site.ts';
import type { Sites } from '../sites.ts';
import { hostNameOf } from '../spelling.ts';
import { headOf } from './head-fields.ts';
import { LinearRegex } from './linear-regex.ts';
import type { PurgePattern } from './pattern.ts';

const BASE_BYTES = 1024;
const ITEM_BYTES = 64;
/** What looking up one tag or scope costs, in an automaton's steps. */
const LOOKUP_STEPS = 4;

interface Search {
  readonly regex: LinearRegex;
  /** Where it may be found; undefined if the copy does not say, and so may match. */
  readonly textsOf: (copy: Candidate) => readonly string[] | undefined;
}

/** Tests copies against a pattern. The engine must be loaded, and a bad expression throws. */
export class PatternFilter implements PurgeFilter {
  readonly sizeBytes: number;
  private readonly tags: ReadonlySet<string> | undefined;
  private readonly scopes: ReadonlySet<string> | undefined;
  private readonly searches: Search[] = [];

  constructor({ url, host, hosts, tags, fields = {} }: PurgePattern, sites: Sites) {
    this.tags = tags && new Set(tags);
    this.scopes = hosts && new Set(hosts.flatMap((each) => scopesAt(each, sites)));
    if (host !== undefined) {
      const namesPort = /(?<!\(\?\w*):/.test(host);
      this.search(`(?i)${host}`, (copy) => hostsOf(copy, sites, namesPort));
    }
    if (url !== undefined)
      this.search(url, ({ key, names }) => [...new Set([splitKey(key).name, ...names])]);
    for (const [name, source] of Object.entries(fields)) {
      this.search(source, (copy) => {
        const values = headOf(copy.meta, copy.tags)?.all(name.toLowerCase());
        return values?.length ? [values.join(',')] : values;
      });
    }
    const items = [...(this.tags ?? []), ...(this.scopes ?? [])];
    this.sizeBytes =
      BASE_BYTES +
      items.reduce((sum, item) => sum + 2 * item.length + ITEM_BYTES, 0) +
      this.searches.reduce((sum, { regex }) => sum + regex.sizeBytes, 0);
  }

  covers(copy: Candidate, effort: Parameters<PurgeFilter['covers']>[1]): boolean {
    const { tags, scopes } = this;
    if (!effort.allows(LOOKUP_STEPS * (copy.scopes.length + copy.tags.length))) return true;
    if (scopes && !copy.scopes.some((scope) => scopes.has(scope))) return false;
    if (tags && !copy.tags.some((tag) => tags.has(tag))) return false;
    return this.searches.every(
      ({ regex, textsOf }) =>
        textsOf(copy)?.some(
          (text) => !effort.allows(regex.stepsFor(text)) || regex.isFoundIn(text),
        ) ?? true,
    );
  }

  private search(source: string, textsOf: Search['textsOf']): void {
    this.searches.push({ regex: new LinearRegex(source), textsOf });
  }
}

function scopesAt(host: string, sites: Sites): string[] {
  return sites
    .reachedBy(host, '/', true)
    .flatMap(withOrigins)
    .map((site) => scopeOf(site, host));
}

/** A copy whose key has no host answers for all of its site's, on any port. */
function hostsOf(copy: Candidate, sites: Sites, namesPort: boolean): readonly string[] | undefined {
  const authority = authorityIn(copy.key);
  if (authority !== undefined) return [...new Set([authority, hostNameOf(authority)])];
  const hosts = sites.named(copy.scopes[0]!)?.settings.hosts ?? [];
  const isOpen = namesPort || hosts.length === 0 || hosts.some((host) => host.startsWith('*'));
  return isOpen ? undefined : hosts;
}
