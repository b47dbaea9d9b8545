import { isRefusal, type SiteSettings } from '@covey/config';
import { objectKey } from '@covey/object-space';
import { canonicalPath } from './file-paths.ts';
import { GuardedPaths } from './guarded-paths.ts';
import { textMatcher, type Matcher } from './matching/globs.ts';
import { climbs } from './matching/path-readings.ts';
import { RequestFacts, type RuleClient, type RuleRequest } from './matching/request-facts.ts';
import { RuleSet } from './ruling/rule-set.ts';
import type { Ruling, RulingId } from './ruling/ruling.ts';
import { addedUp, decided, isGuard, rulesOf, type SiteRule } from './ruling/site-rules.ts';
import { normalName, normalTarget, parseAddress } from './spelling.ts';

/** The operator's rules for a site, ready to be applied. */
export class Site {
  readonly name: string;
  /** What members call it to each other. It is the name, but for the origin behind a site's files. */
  readonly id: string;
  /** The same site with the origin that answers for what its files lack. */
  readonly otherwise: Site | undefined;
  /** The same site with each of its named pools in place of its usual servers. */
  readonly pools: ReadonlyMap<string, Site>;
  /** Whether the source is told of the client, and so may answer each differently. */
  readonly isOrigin: boolean;
  readonly isFolder: boolean;
  /** Whether a file answers for the pages that do not exist. */
  readonly hasFallback: boolean;
  readonly preservesHost: boolean;
  readonly obeysDirectives: boolean;
  readonly rewritesQuery: boolean;
  readonly sortsQuery: boolean;
  /** Whether a copy may have been made from another path than the one that it is known by. */
  readonly rewritesPaths: boolean;
  readonly followsRedirects: boolean;
  /** Whether some clients are kept out of some of it. */
  readonly restrictsClients: boolean;
  readonly hasGuards: boolean;
  readonly guardsPaths: boolean;
  /** The request headers that its rules match on, in lower case. */
  readonly matchedHeaders: readonly string[];
  /** The path below which a GET is a purge. */
  readonly purgePath: string | undefined;
  readonly normalPrefix: string;
  private readonly scope: string;
  /** Whether the site is only a part of its origin, which no path may climb out of. */
  private readonly isConfined: boolean;
  private readonly droppedParameter: Matcher | undefined;
  private readonly rules: RuleSet;
  private ofAllGuards: GuardedPaths | undefined;
  private ofFileGuards: GuardedPaths | undefined;

  constructor(
    readonly settings: SiteSettings,
    id = settings.name,
    /** Set on one of another site's `pools`. */
    readonly poolName?: string,
  ) {
    const origin = settings.source.kind === 'origin' ? settings.source : undefined;
    const otherwise = settings.source.kind === 'origin' ? undefined : settings.source.otherwise;
    this.name = settings.name;
    this.id = id;
    this.otherwise = otherwise && new Site({ ...settings, source: otherwise }, `${id} otherwise`);
    this.pools = new Map(
      Object.entries(origin?.origins ?? {}).map(([name, servers]) => {
        const others = { weights: undefined, backups: undefined, origins: undefined };
        const source = { ...origin!, ...others, ...servers };
        return [name, new Site({ ...settings, source }, `${id} origin ${name}`, name)];
      }),
    );
    this.scope = `${settings.name} `;
    this.isOrigin = origin !== undefined;
    this.isFolder = settings.source.kind === 'folder';
    this.hasFallback = settings.source.kind !== 'origin' && settings.source.fallback !== undefined;
    this.isConfined =
      settings.prefix !== '/' ||
      (origin?.urls ?? []).some((url) => !url.startsWith('unix:') && new URL(url).pathname !== '/');
    this.obeysDirectives = origin?.requestDirectives ?? false;
    this.normalPrefix = normalTarget(parseAddress(settings.prefix).target);

    const rules = rulesOf(settings);
    const dropped = addedUp(rules, 'dropQuery');
    this.rules = new RuleSet(otherwise ? rules.map(withoutPass) : rules);
    this.preservesHost = this.isOrigin && (decided(rules, 'preserveHost') ?? false);
    this.droppedParameter = dropped.length > 0 ? textMatcher(dropped) : undefined;
    this.sortsQuery = decided(rules, 'sortQuery') ?? false;
    this.rewritesQuery = dropped.length > 0 || this.sortsQuery;
    this.rewritesPaths = rules.some((rule) => rule.rewrite);
    this.followsRedirects = rules.some((rule) => rule.followRedirects);
    this.restrictsClients = rules.some(keepsOut);
    this.hasGuards = rules.some(isGuard);
    this.guardsPaths = rules
      .filter(isGuard)
      .some(({ match = [], unless = [] }) => [...match, ...unless].some(({ path }) => path));
    this.matchedHeaders = rules
      .flatMap(({ match = [], unless = [] }) => [...match, ...unless])
      .flatMap(({ header = [] }) => header.map(([name]) => name));
    this.purgePath = decided(rules, 'purgePath') || undefined;
  }

  rulingFor(request: RuleRequest, client: RuleClient): Ruling {
    return this.rules.forAll ?? this.rules.match(new RequestFacts(request, client, this));
  }

  match(facts: RequestFacts): Ruling {
    return this.rules.forAll ?? this.rules.match(facts);
  }

  /** The ruling that another member came to, if it has the same rules. */
  rulingNamed(id: RulingId | undefined): Ruling | undefined {
    return this.rules.named(id);
  }

  get guardedPaths(): GuardedPaths {
    return (this.ofAllGuards ??= new GuardedPaths(rulesOf(this.settings)));
  }

  /**
   * The same for the files that answer for a path, such as a folder's index. A preset passes a script when it is asked for by
   * name, so of a preset's guards only those that keep clients out count here.
   */
  get guardedFiles(): GuardedPaths {
    if (this.ofFileGuards) return this.ofFileGuards;
    const own = new Set(rulesOf({ ...this.settings, preset: undefined }).map(({ label }) => label));
    const rules = rulesOf(this.settings).filter((rule) => own.has(rule.label) || keepsOut(rule));
    return (this.ofFileGuards = new GuardedPaths(rules));
  }

  /** What `rewrite` makes of a target; undefined if that would lead out of the place that it names. */
  rewritten(target: string, { rewrite }: Ruling): string | undefined {
    if (!rewrite) return target;
    const made = rewrite(target);
    return made?.startsWith(this.settings.prefix) ? made : undefined;
  }

  /** The one spelling of a target that its source is given; undefined if it is malformed. */
  canonical(target: string): string | undefined {
    if (!this.isOrigin) return canonicalPath(target, this.settings.prefix);
    // Only the origin knows which targets mean the same.
    return this.isConfined && climbs(target) ? undefined : target;
  }

  /** The target that is cached and asked of the source; undefined if it is malformed. */
  targetOf(requested: string): string | undefined {
    const target = this.canonical(requested);
    return target === undefined ? undefined : this.withQueryRules(target);
  }

  /** Whether `drop-query` names a parameter, however its name is spelt. */
  drops(parameter: string): boolean {
    const { droppedParameter } = this;
    if (!droppedParameter) return false;
    const [spelt, normal] = [parameter.split('=', 1)[0]!, nameOf(parameter)];
    return droppedParameter(spelt) || (normal !== spelt && droppedParameter(normal));
  }

  /** Drops and sorts parameters, and leaves their spelling alone. */
  withQueryRules(target: string): string {
    const queryStart = this.rewritesQuery ? target.indexOf('?') : -1;
    if (queryStart < 0) return target;
    const parameters = target
      .slice(queryStart + 1)
      .split('&')
      .filter((each) => each && !this.drops(each));
    // The sort is stable, since the order of one name's values may matter.
    if (this.sortsQuery)
      parameters.sort((a, b) => Number(nameOf(a) > nameOf(b)) - Number(nameOf(a) < nameOf(b)));
    return target.slice(0, queryStart) + (parameters.length > 0 ? `?${parameters.join('&')}` : '');
  }

  /** All that an origin is told about where the client went is part of the key. `ending` is from `keyEnding`. */
  keyOf(target: string, host: string, protocol: string, ending = ''): string {
    if (!this.isOrigin) return objectKey(target, this.scope + ending);
    const place = this.preservesHost ? `${host} ${protocol}` : protocol;
    return objectKey(target, this.scope + place + ending);
  }
}

const keepsOut = (rule: SiteRule): boolean => !!(rule.allow || rule.authorize || isRefusal(rule));

/** What rules add to a key: a digest of what it varies by, and the target that the source is asked for. */
export const keyEnding = (digest: string, rewritten: string | undefined): string =>
  (digest && `+${digest}`) + (rewritten === undefined ? '' : `>${rewritten}`);

/** Starts the digest of a POST that is cached. No other digest has it. */
export const POST_MARK = '.';
export const isKeyOfPost = (key: string): boolean => / https?\+\./.test(key);

/** A pass is meant for the origin. The files before it are the same for everyone. */
const withoutPass = (rule: SiteRule): SiteRule => ({ ...rule, pass: undefined });

/** Ends the digest of a response from a named pool. */
export const poolMarkOf = ({ poolName }: Site): string => (poolName ? `@${poolName}` : '');
export const poolNameIn = (key: string): string | undefined =>
  key.includes('@') ? / https?\+[\w.-]*@([\w.-]+)/.exec(key)?.[1] : undefined;

/** A site, the origin behind its files if there is one, and its named pools. */
export const withOrigins = (site: Site): Site[] => [
  site,
  ...(site.otherwise ? withOrigins(site.otherwise) : site.pools.values()),
];

const nameOf = (parameter: string): string => normalName(parameter.split('=', 1)[0]!);
