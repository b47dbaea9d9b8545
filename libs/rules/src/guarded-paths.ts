import type { Condition } from '@covey/config';
import { lenientPathMatcher, pathMatcher, type Matcher } from './matching/globs.ts';
import { isGuard, type SiteRule } from './ruling/site-rules.ts';

interface Pattern {
  readonly leniently: Matcher;
  readonly exactly: Matcher;
}

interface Guard {
  readonly asksService: boolean;
  readonly match: readonly Pattern[];
  readonly unless: readonly Pattern[];
  /** Whether it may apply whatever the path. */
  readonly coversAll: boolean;
  /** The earlier guards whose value it replaces where both apply. It is an exception to those, just as an `unless` is. */
  readonly replaces: readonly Guard[];
}

/** A later `pass` or refusal only adds to an earlier one. */
const replaces = (rule: SiteRule, earlier: SiteRule): boolean =>
  (['allow', 'authorize', 'key'] as const).some((key) => rule[key] !== undefined && earlier[key]) ||
  (['respond', 'pass'] as const).some((key) => rule[key] === false && earlier[key]);

const patternsOf = (conditions: readonly Condition[] = []): Pattern[] =>
  conditions.flatMap(({ path }) => {
    if (!path) return [];
    const matches = lenientPathMatcher(path);
    return { leniently: (each) => matches(each.replace(/\/?$/, '/')), exactly: pathMatcher(path) };
  });

const covers = ({ coversAll, match }: Guard, path: string): boolean =>
  coversAll || match.some(({ leniently }) => leniently(path));

const namesOnly = (patterns: readonly Pattern[], path: string, other: string): boolean =>
  patterns.some(({ leniently }) => leniently(path) && !leniently(other));

/** An exception holds only for the spelling that it names. */
const exceptsOnly = (patterns: readonly Pattern[], path: string, other: string): boolean =>
  patterns.some(({ leniently, exactly }) => leniently(path) && !exactly(other));

/**
 * Compares two paths by the patterns of a site's guards, whatever those guards' other conditions. That is what counts when
 * one path's response is kept under another, since the next client to ask for it may meet conditions that this one did not.
 */
export class GuardedPaths {
  readonly looksAtQuery: boolean;
  private readonly guards: Guard[] = [];

  constructor(all: readonly SiteRule[]) {
    const rules = all.filter(isGuard);
    this.looksAtQuery = rules.some(({ match = [], unless = [] }) =>
      [...match, ...unless].some(({ query }) => query),
    );
    for (const rule of rules) {
      this.guards.push({
        asksService: !!rule.authorize && rule.authorize.url !== 'origin',
        match: patternsOf(rule.match),
        unless: patternsOf(rule.unless),
        coversAll: rule.match?.some(({ path }) => !path) ?? true,
        replaces: this.guards.filter((_, position) => replaces(rule, rules[position]!)),
      });
    }
  }

  /** Whether a service may be asked about this path. It is shown the URL, and so may judge each one differently. */
  mayAskService(path: string): boolean {
    return this.guards.some((guard) => guard.asksService && covers(guard, path));
  }

  /** Whether a guard names the first path and not the second. */
  namesApart(path: string, other: string): boolean {
    return this.guards.some(({ match }) => namesOnly(match, path, other));
  }

  /** Whether some client may meet a guard at the first path that it does not meet at the second. */
  guardsApart(path: string, other: string): boolean {
    if (this.namesApart(path, other)) return true;
    return this.guards.some((guard) => {
      const { match, unless } = guard;
      if (exceptsOnly(unless, other, path) && covers(guard, path)) return true;
      const liftsOnlyOther = exceptsOnly(match, other, path) || namesOnly(unless, path, other);
      return liftsOnlyOther && guard.replaces.some((earlier) => covers(earlier, path));
    });
  }
}
