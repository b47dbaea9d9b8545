import type { Condition, Rule, SiteSettings } from '@covey/config';
import { splitKey } from '@covey/object-space';
import { authorityIn, protocolIn } from '../http-naming.ts';
import { coversHost } from '../matching/conditions.ts';
import { pathMatcher } from '../matching/globs.ts';
import { parameterOf, parameterTestsOf, type Parameter } from '../matching/parameters.ts';
import { isForcing } from '../ruling/response-terms.ts';
import { rulesOf, type SiteRule } from '../ruling/site-rules.ts';
import { isKeyOfPost } from '../site.ts';
import { hostNameOf, plainPathOf } from '../spelling.ts';

export type Action = Exclude<keyof Rule, 'match' | 'unless' | 'name'>;
type Kind = SiteSettings['source']['kind'];

const NEVER: readonly Kind[] = [];
const FROM_ORIGINS: readonly Kind[] = ['origin'];
/** A folder sets the lifetime of its own files. */
const FROM_SERVERS: readonly Kind[] = ['origin', 's3'];

/** For each action of a rule, the kinds of source whose stored responses it can alter. */
export const ALTERS: Record<Action, readonly Kind[]> = {
  pass: ['origin', 's3', 'folder'],
  lifetime: FROM_SERVERS,
  defaultLifetime: FROM_SERVERS,
  lifetimeHeader: FROM_SERVERS,
  ignoreDate: FROM_SERVERS,
  staleWhileRevalidate: FROM_SERVERS,
  staleIfError: FROM_SERVERS,
  dropSetCookie: FROM_SERVERS,
  keepCookies: FROM_ORIGINS,
  mustEcho: FROM_ORIGINS,
  followRedirects: FROM_ORIGINS,
  verifyDigest: FROM_ORIGINS,
  // What was stored unchecked may have been fetched with the credentials that the origin is now to check.
  authorize: FROM_ORIGINS,
  // These go into the key. A request that they concern gets another key, and what a key stands for stays.
  key: NEVER,
  rewrite: NEVER,
  origin: NEVER,
  requestHeaders: NEVER,
  rewriteLinks: NEVER,
  preserveHost: NEVER,
  dropQuery: NEVER,
  sortQuery: NEVER,
  // These act before the cache is asked, or as a response leaves.
  redirect: NEVER,
  respond: NEVER,
  respondIfError: NEVER,
  allow: NEVER,
  maxBody: NEVER,
  rateLimit: NEVER,
  purgePath: NEVER,
  esi: NEVER,
  esiOnerror: NEVER,
  headers: NEVER,
  removeHeaders: NEVER,
};

/** Origins read such a path in different ways, so no path condition is taken as settled for it. */
const UNCLEAR_PATH = /\/\/|\/\.\.?(?:\/|$)|[;\\#]|%(?:2e|2f|5c)/i;

/** What a cache key tells of the requests that lead to it. Undefined stands for what it does not tell. */
interface KeyFacts {
  readonly path: string | undefined;
  readonly isPost: boolean;
  readonly parameters: readonly Parameter[] | undefined;
  readonly hostName: string | undefined;
  readonly protocol: string | undefined;
}

/** Whether something holds for every request of a key or for none. A text names what else that depends on. */
type Verdict = boolean | string;

interface StoringRule {
  /** The value of each action that the rule has. */
  readonly values: ReadonlyMap<Action, string>;
  /** Undefined for a rule without `lifetime`. */
  readonly forcesLifetime: boolean | undefined;
  readonly verdictFor: (facts: KeyFacts) => Verdict;
}

/**
 * Says, as a text, what a site's rules make of the response that is stored under a key. Two sets of rules
 * give the same text if they differ only in other keys, in other actions, or in what a later rule overrides.
 */
export class StoredTerms {
  private readonly actions: readonly Action[];
  private readonly rules: readonly StoringRule[];

  constructor(settings: SiteSettings) {
    const { source } = settings;
    // Where an origin answers for what the files lack, a pass is meant for that origin alone.
    const ignoresPass = source.kind !== 'origin' && source.otherwise !== undefined;
    this.actions = (Object.keys(ALTERS) as Action[])
      .filter((action) => ALTERS[action].includes(source.kind))
      .filter((action) => action !== 'pass' || !ignoresPass)
      .sort();
    this.rules = rulesOf(settings).flatMap((rule) => {
      const own = this.actions.filter((action) => rule[action] !== undefined);
      const values = new Map(own.map((action) => [action, valueOf(rule, action)]));
      const forcesLifetime = rule.lifetime === undefined ? undefined : isForcing(rule.lifetime);
      return own.length === 0 ? [] : { values, forcesLifetime, verdictFor: compileRule(rule) };
    });
  }

  textFor(key: string): string {
    if (this.rules.length === 0) return '';
    const facts = factsOf(key);
    const verdicts = this.rules.map(({ verdictFor }) => verdictFor(facts));
    // Under a forced lifetime the origin is shown no cookie outside the key, whatever `keep-cookies` says.
    const hidesCookies = this.alwaysForcesLifetime(verdicts);
    return this.actions
      .map((action) =>
        action === 'keepCookies' && hidesCookies ? '' : this.describe(action, verdicts),
      )
      .join('');
  }

  private alwaysForcesLifetime(verdicts: readonly Verdict[]): boolean {
    let always = false;
    this.rules.forEach(({ forcesLifetime }, index) => {
      const verdict = verdicts[index]!;
      if (verdict !== false && forcesLifetime !== undefined)
        always = forcesLifetime && (always || verdict === true);
    });
    return always;
  }

  /** The last rule that is sure to match decides, unless a later one matches that may or may not. */
  private describe(action: Action, verdicts: readonly Verdict[]): string {
    let usual = '';
    let exceptions = '';
    this.rules.forEach(({ values }, index) => {
      const [verdict, value] = [verdicts[index]!, values.get(action)];
      if (verdict === false || value === undefined) return;
      if (verdict === true) [usual, exceptions] = [value, ''];
      else if (exceptions !== '' || value !== usual) exceptions += ` or ${value} if ${verdict}`;
    });
    return usual + exceptions && `${action} ${usual}${exceptions}\n`;
  }
}

/** Empty for a value that does the same as no rule. */
function valueOf(rule: SiteRule, action: Action): string {
  const value = rule[action];
  if (!value || (action === 'mustEcho' && rule.mustEcho!.length === 0)) return '';
  if (action === 'authorize')
    return rule.authorize && rule.authorize.url === 'origin' ? 'origin' : '';
  // The stale window of a setting yields to `s-maxage`, and that of a rule does not.
  const yields = rule.isSetting && action.startsWith('stale');
  return spell(value) + (yields ? ' as a setting' : '');
}

function compileRule({ match = [{}], unless = [] }: SiteRule): StoringRule['verdictFor'] {
  const [matches, excepts] = [compileAny(match), compileAny(unless)];
  return (facts) => {
    const matching = matches(facts);
    const excepting = matching !== false && excepts(facts);
    if (excepting === false) return matching;
    return excepting !== true && `${matching} unless ${excepting}`;
  };
}

function compileAny(conditions: readonly Condition[]): StoringRule['verdictFor'] {
  const tests = conditions.map(compileCondition);
  return (facts) => {
    const open: string[] = [];
    for (const test of tests) {
      const verdict = test(facts);
      if (verdict === true) return true;
      if (verdict !== false) open.push(verdict);
    }
    return open.length > 0 && open.sort().join();
  };
}

function compileCondition(condition: Condition): StoringRule['verdictFor'] {
  const { path, query, host, protocol, method, ...others } = condition;
  const [isForReads, isForPosts] = [['GET', 'HEAD'], ['POST']].map(
    (names) => !method || names.some((name) => method.includes(name)),
  );
  const onlyHead = isForReads && !method?.includes('GET') ? method : undefined;
  const neverKnown = spell({ ...others, method: onlyHead });
  const always = neverKnown === '{}' ? '' : neverKnown;
  const [matchesPath, matchesQuery] = [path && pathMatcher(path), query && parameterTestsOf(query)];
  const parts = [
    path && partOf({ path }, (facts) => ifKnown(facts.path, matchesPath!)),
    query &&
      partOf({ query }, (facts) => facts.parameters && matchesQuery!.exactly(facts.parameters)),
    host &&
      partOf({ host }, (facts) =>
        ifKnown(facts.hostName, (name) => host.some((each) => coversHost(each, name))),
      ),
    protocol && partOf({ protocol }, (facts) => ifKnown(facts.protocol, (is) => is === protocol)),
  ].filter((part) => part !== undefined);
  return (facts) => {
    if (!(facts.isPost ? isForPosts : isForReads)) return false;
    let open = always;
    for (const { text, holds } of parts) {
      const verdict = holds(facts);
      if (verdict === false) return false;
      if (verdict === undefined) open += text;
    }
    return open || true;
  };
}

const partOf = (part: Condition, holds: (facts: KeyFacts) => boolean | undefined) => ({
  text: spell(part),
  holds,
});

const ifKnown = (fact: string | undefined, test: (fact: string) => boolean): boolean | undefined =>
  fact === undefined ? undefined : test(fact);

function factsOf(key: string): KeyFacts {
  const target = splitKey(key).name;
  const queryStart = target.indexOf('?');
  const [authority, protocol] = [authorityIn(key), protocolIn(key)];
  const parameters = queryStart < 0 ? [] : target.slice(queryStart + 1).split('&');
  const path = queryStart < 0 ? target : target.slice(0, queryStart);
  return {
    path: UNCLEAR_PATH.test(path) ? undefined : plainPathOf(path),
    // Only the key of an origin's response has a protocol, and only that keeps the query.
    parameters: protocol === undefined ? undefined : parameters.filter(Boolean).map(parameterOf),
    isPost: isKeyOfPost(key),
    hostName: authority === undefined ? undefined : hostNameOf(authority),
    protocol,
  };
}

/** The same text in whatever order the keys of a mapping, or the names of a list, were written. */
export function spell(value: unknown): string {
  return JSON.stringify(value, (_name, part: unknown) => {
    if (Array.isArray(part))
      return part.every((each) => typeof each === 'string') ? part.toSorted() : (part as unknown[]);
    if (!(part instanceof Object)) return part;
    return Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1)));
  });
}
