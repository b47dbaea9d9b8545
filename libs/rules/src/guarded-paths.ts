import type { Condition } from '@covey/config';
import { lenientPathMatcher, pathMatcher, type Matcher } from './matching/globs.ts';
import { isGuard, type SiteRule } from './ruling/site-rules.ts';

/** A later rule replaces an earlier one's value, so it can be an exception just as an `unless` is. */
function mayLiftGuard(rule: SiteRule, position: number, rules: readonly SiteRule[]): boolean {
  if ([rule.allow, rule.authorize, rule.respond, rule.pass].includes(false)) return true;
  return (['allow', 'authorize'] as const).some(
    (key) => rule[key] && rules.slice(0, position).some((earlier) => earlier[key]),
  );
}

const globsOf = (conditions: readonly Condition[]) =>
  conditions.flatMap(({ path }) => (path ? [path] : []));
const withSlash = (path: string): string => path.replace(/\/?$/, '/');

/**
 * Compares two paths by the patterns of a site's guards, whatever those guards' other conditions. That is what counts when
 * one path's response is kept under another, since the next client to ask for it may meet conditions that this one did not.
 */
export class GuardedPaths {
  readonly looksAtQuery: boolean;
  private readonly guarded: readonly Matcher[];
  private readonly excepted: readonly { leniently: Matcher; exactly: Matcher }[];

  constructor(rules: readonly SiteRule[]) {
    const [guards, lifting] = [rules.filter(isGuard), rules.filter(mayLiftGuard)];
    const partOf = (some: readonly SiteRule[], part: 'match' | 'unless') =>
      some.flatMap((rule) => rule[part] ?? []);
    const guarding = [...partOf(guards, 'match'), ...partOf(lifting, 'unless')];
    const excepting = [...partOf(guards, 'unless'), ...partOf(lifting, 'match')];
    this.looksAtQuery = [...guarding, ...excepting].some(({ query }) => query);
    this.guarded = globsOf(guarding).map(lenientPathMatcher);
    this.excepted = globsOf(excepting).map((globs) => ({
      leniently: lenientPathMatcher(globs),
      exactly: pathMatcher(globs),
    }));
  }

  /** Whether a guard names the first path and not the second. */
  guardsApart(path: string, other: string): boolean {
    return this.guarded.some((matches) => matches(withSlash(path)) && !matches(withSlash(other)));
  }

  /** Whether an exception may cover the first path and not the second. It covers only the spelling that it names. */
  exceptsApart(path: string, other: string): boolean {
    return this.excepted.some(
      ({ leniently, exactly }) => leniently(withSlash(path)) && !exactly(other),
    );
  }
}
