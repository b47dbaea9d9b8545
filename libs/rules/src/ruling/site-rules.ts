import {
  isRefusal,
  originIn,
  presetRules,
  readRules,
  type Rule,
  type SiteSettings,
} from '@covey/config';
import { withPlainParentheses } from '../matching/globs.ts';
import { plainPathOf } from '../spelling.ts';

/** A bucket's objects seldom say how long they last, and a guess from their age would be 0 for new ones. */
const BUCKET_LIFETIME_MS = 300_000;

export interface SiteRule extends Rule {
  /** Where the operator finds it, such as `preset wordpress, rule 3 (members)`. */
  readonly label: string;
  /** It stands for a setting, whose `$` is plain text and whose stale windows yield to `s-maxage`. */
  readonly isSetting?: true;
}

/** All of a site's rules in the order in which they apply: its preset, its settings, its own rules. */
export function rulesOf(settings: SiteSettings): SiteRule[] {
  const { preset, rules = [], source } = settings;
  const runsPhp = originIn(source)?.php !== undefined;
  const ofBucket = { label: 'a bucket', defaultLifetime: { usual: BUCKET_LIFETIME_MS } };
  return [
    ...(source.kind === 's3' ? [ofBucket] : []),
    ...(preset === undefined
      ? []
      : labelled(
          presetRules(preset).map((rule) => below(settings.prefix, rule)),
          `preset ${preset}, `,
        )),
    ...shorthandOf(settings),
    ...labelled(readRules(rules), ''),
  ].flatMap((rule) => settled(rule, runsPhp));
}

/** A preset's rules for PHP name the files in the site's folder, so they move with its prefix. */
function below(prefix: string, rule: Rule): Rule {
  if (prefix === '/' || !rule.match?.some(({ php }) => php)) return rule;
  const start = plainPathOf(prefix).replace(/[*?[\]{}!+@|]/g, '\\$&');
  const [match, unless] = [rule.match, rule.unless].map((conditions) =>
    conditions?.map((each) => ({
      ...each,
      path: each.path?.map((glob) => (glob.startsWith('/') ? start + glob.slice(1) : glob)),
    })),
  );
  return { ...rule, match, unless };
}

/** `php` is the same for all of a site's requests, so it is decided here, and costs them nothing. */
function settled(rule: SiteRule, runsPhp: boolean): SiteRule[] {
  if (![...(rule.match ?? []), ...(rule.unless ?? [])].some((each) => 'php' in each)) return [rule];
  const [match, unless] = [rule.match, rule.unless].map((conditions) =>
    conditions?.flatMap(({ php = runsPhp, ...others }) => (php === runsPhp ? [others] : [])),
  );
  return match?.length === 0 ? [] : [{ ...rule, match, unless }];
}

function labelled(rules: readonly Rule[], owner: string): SiteRule[] {
  const plain = (conditions: Rule['match']) =>
    conditions?.map((each) => ({ ...each, path: each.path?.map(withPlainParentheses) }));
  return rules.map((rule, index) => ({
    ...rule,
    match: plain(rule.match),
    unless: plain(rule.unless),
    label: `${owner}rule ${index + 1}${rule.name === undefined ? '' : ` (${rule.name})`}`,
  }));
}

/** The rules that settings stand for. One that is off, empty or 0 leaves the preset's word alone. */
function shorthandOf(settings: SiteSettings): SiteRule[] {
  const { source, defaultLifetimeMs, staleWhileRevalidateMs, staleIfErrorMs } = settings;
  const { bypassPaths, bypassCookies, dropQuery, headers, removeHeaders, purgePath } = settings;
  const rules: SiteRule[] = [];
  const add = (label: string, isSet: unknown, rule: Rule): void => {
    if (isSet) rules.push({ ...rule, label, isSetting: true });
  };
  // Of `lifetimes` the first match decides, and of rules the last.
  for (const { path, lifetime } of [...settings.lifetimes].reverse())
    add(`lifetimes (${path})`, true, { match: [{ path: [path] }], lifetime: { usual: lifetime } });
  if (defaultLifetimeMs !== undefined)
    add('default-lifetime', true, { defaultLifetime: { usual: defaultLifetimeMs } });
  add('stale-while-revalidate', staleWhileRevalidateMs, {
    staleWhileRevalidate: staleWhileRevalidateMs,
  });
  add('stale-if-error', staleIfErrorMs, { staleIfError: staleIfErrorMs });
  add('bypass-paths', bypassPaths.length, { match: [{ path: [...bypassPaths] }], pass: true });
  add('bypass-cookies', bypassCookies.length && source.kind === 'origin', {
    match: [{ cookie: [...bypassCookies] }],
    pass: true,
  });
  add('remove-headers', removeHeaders.length, { removeHeaders: [...removeHeaders] });
  add('headers', headers.length, { headers: headers.map(({ name, value }) => [name, value]) });
  add('preserve-host', source.kind === 'origin' && source.preserveHost, { preserveHost: true });
  add('drop-query', dropQuery.length, { dropQuery: [...dropQuery] });
  add('sort-query', settings.sortQuery, { sortQuery: true });
  add('purge-path', purgePath, { purgePath });
  return rules;
}

const GUARDS = ['allow', 'authorize', 'rateLimit', 'maxBody', 'pass', 'key'] as const;

/** A guard keeps clients out or apart, or makes an exception to that. It must hold however a path is spelt. */
export const isGuard = (rule: SiteRule): boolean =>
  GUARDS.some((key) => rule[key] !== undefined) || rule.respond === false || isRefusal(rule);

/** The last rule that has a key decides it. */
export const decidingRule = (rules: readonly SiteRule[], key: keyof Rule): SiteRule | undefined =>
  rules.findLast((rule) => rule[key] !== undefined);

export const decided = <K extends keyof Rule>(rules: readonly SiteRule[], key: K): SiteRule[K] =>
  decidingRule(rules, key)?.[key];

/** These lists add up, since each is about single names. An empty one starts anew. */
export function addedUp(rules: readonly SiteRule[], key: 'dropQuery' | 'removeHeaders'): string[] {
  const start = rules.findLastIndex((rule) => rule[key]?.length === 0) + 1;
  return rules.slice(start).flatMap((rule) => rule[key] ?? []);
}
