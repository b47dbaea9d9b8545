import type { ClusterSettings, SiteSettings, SourceSettings } from '@covey/config';
import { rulesOf, type SiteRule } from '../ruling/site-rules.ts';
import { sourceIdentityOf } from './source-identity.ts';
import { ALTERS, spell, type Action } from './stored-terms.ts';

const KEYING: readonly Action[] = [
  'key',
  'rewrite',
  'origin',
  'requestHeaders',
  'rewriteLinks',
  'authorize',
  'esi',
  'preserveHost',
  'dropQuery',
  'sortQuery',
];
const MAX_PATHS_NAMED = 5;

/** What a change of settings does to the cache, in sentences. They say the most that it can do. */
export function effectsOf(before: ClusterSettings, after: ClusterSettings): string[] {
  const effects = before.sites.flatMap((former) => {
    const next = after.sites.find(({ name }) => name === former.name);
    const ofSite = next ? effectsOnSite(former, next) : ['all its copies are retired'];
    return ofSite.map((effect) => `Site ${former.name}: ${effect}.`);
  });
  if (before.scheme !== after.scheme) effects.unshift('Every copy in memory is retired.');
  return effects.length > 0 ? effects : ['The cache keeps all its copies.'];
}

function effectsOnSite(before: SiteSettings, after: SiteSettings): string[] {
  if (JSON.stringify(before) === JSON.stringify(after)) return [];
  const [olds, news] = [sourcesOf(before.source), sourcesOf(after.source)];
  const lost = [...olds].filter(([name, source]) => {
    if (!news.has(name)) return true;
    const [former, next] = [
      sourceIdentityOf({ ...before, source }),
      sourceIdentityOf({ ...after, source: news.get(name)! }),
    ];
    return (
      former.shape !== next.shape || !former.servers.some((each) => next.servers.includes(each))
    );
  });
  if (lost.length === olds.size) return ['all its copies are retired'];

  const kinds = [...olds.values()].map(({ kind }) => kind);
  const storing = (Object.keys(ALTERS) as Action[]).filter((action) =>
    kinds.some((kind) => ALTERS[action].includes(kind)),
  );
  const rules = [rulesOf(before), rulesOf(after)] as const;
  const [retired, rekeyed] = [storing, KEYING].map((actions) =>
    pathsOf(changedRules(...rules, actions)),
  );
  return [
    ...lost.map(([name]) => `the copies from ${name} are retired`),
    ...(retired ? [`copies of ${retired} may be retired`] : []),
    ...(rekeyed ? [`requests for ${rekeyed} may get other keys, and so start with a miss`] : []),
  ];
}

function sourcesOf(source: SourceSettings): Map<string, SourceSettings> {
  if (source.kind !== 'origin')
    return new Map([
      ['its files', source],
      ...(source.otherwise ? sourcesOf(source.otherwise) : []),
    ]);
  const pools = Object.entries(source.origins ?? {}).map(
    ([name, servers]) => [`the pool ${name}`, { ...source, ...servers }] as const,
  );
  return new Map([['its origin', source], ...pools]);
}

/** The rules with any of these actions that only one side has. If others have changed places, that is all of them. */
function changedRules(
  before: SiteRule[],
  after: SiteRule[],
  actions: readonly Action[],
): SiteRule[] {
  const [olds, news] = [before, after].map((rules) =>
    rules
      .filter((rule) => actions.some((action) => rule[action] !== undefined))
      .map((rule) => ({
        rule,
        text: spell([
          rule.match,
          rule.unless,
          rule.isSetting,
          ...actions.map((action) => rule[action]),
        ]),
      })),
  );
  const newTexts = new Set(news!.map(({ text }) => text));
  const shared = new Set(olds!.map(({ text }) => text).filter((text) => newTexts.has(text)));
  const [oldOrder, newOrder] = [olds!, news!].map((side) =>
    side.flatMap(({ text }) => (shared.has(text) ? text : [])).join(),
  );
  return [...olds!, ...news!]
    .filter(({ text }) => oldOrder !== newOrder || !shared.has(text))
    .map(({ rule }) => rule);
}

function pathsOf(rules: readonly SiteRule[]): string {
  const conditions = rules.flatMap(({ match = [{}] }) => match);
  if (conditions.some(({ path }) => !path)) return 'any URL';
  const paths = [...new Set(conditions.flatMap(({ path }) => path!))];
  const others = paths.length - MAX_PATHS_NAMED;
  return paths.slice(0, MAX_PATHS_NAMED).join(', ') + (others > 0 ? ` and ${others} more` : '');
}
