import { isAboutResponse, type Condition } from '@covey/config';
import type { Head } from '@covey/http-cache';
import { digestOf } from '@covey/tables';
import { requestTestOf, responseTestOf, type RequestTest } from '../matching/conditions.ts';
import { PathIndex, pathStartsOf } from '../matching/path-index.ts';
import type { RequestFacts } from '../matching/request-facts.ts';
import { Subsets, type Subset } from '../matching/subsets.ts';
import { Ruling, type Matched, type RulingId } from './ruling.ts';
import { isGuard, type SiteRule } from './site-rules.ts';

const MAX_RULINGS = 512;
/** Fewer tests take less time to run than to look up. */
const MIN_INDEXED_TESTS = 8;

/** Says, from the numbers of the tests that a request passed, whether and how a rule matches. */
type Verdict = (passed: ReadonlySet<number>) => Matched | undefined;

/** A site's rules, compiled: numbered tests of a request, and a ruling for each set of tests passed. */
export class RuleSet {
  /** Set if no rule has a condition on the request. */
  readonly forAll: Ruling | undefined;
  private readonly tests: RequestTest[] = [];
  private readonly verdicts: readonly Verdict[];
  /** For each test, the position of its rule. */
  private readonly ruleOfTest: number[] = [];
  /** The positions of the rules that have no test. */
  private readonly unconditional: number[] = [];
  /** Finds the tests that only certain paths can pass. */
  private readonly index: PathIndex | undefined;
  /** The numbers of the other tests, which every request takes. */
  private readonly unindexed: number[] = [];
  private readonly rulings = new Subsets<Ruling>(MAX_RULINGS);
  private readonly version: string | undefined;

  constructor(rules: readonly SiteRule[]) {
    const { tests, ruleOfTest } = this;
    this.verdicts = rules.map((rule, position) => {
      const verdict = this.compile(rule);
      if (ruleOfTest.length === tests.length) this.unconditional.push(position);
      while (ruleOfTest.length < tests.length) ruleOfTest.push(position);
      return verdict;
    });
    this.index = this.indexOf(rules);
    this.version = tests.length > 0 ? String(digestOf(JSON.stringify(rules))) : undefined;
    this.forAll = tests.length === 0 ? this.rulingOf(this.rulings.empty) : undefined;
  }

  match(facts: RequestFacts): Ruling {
    const { tests, rulings, unindexed } = this;
    let listed = this.index?.find(facts.path);
    let numbers = unindexed;
    if (listed) {
      const all = new Set(unindexed);
      for (; listed; listed = listed.shorter) for (const each of listed.numbers) all.add(each);
      numbers = [...all].sort(rising);
    }
    let passed = rulings.empty;
    for (const number of numbers) if (tests[number]!(facts)) passed = rulings.with(passed, number);
    return this.rulingOf(passed);
  }

  /** The ruling that another member came to, if it has the same rules. */
  named(id: RulingId | undefined): Ruling | undefined {
    if (!id || id.version !== this.version) return this.forAll;
    const { rulings } = this;
    return this.rulingOf(id.matched.reduce((set, each) => rulings.with(set, each), rulings.empty));
  }

  private rulingOf(passed: Subset<Ruling>): Ruling {
    if (passed.value) return passed.value;
    const { version } = this;
    const numbers = new Set(passed.members());
    const tested = new Set([...numbers].flatMap((number) => this.ruleOfTest[number] ?? []));
    const matched = [...this.unconditional, ...tested]
      .sort(rising)
      .flatMap((position) => this.verdicts[position]!(numbers) ?? []);
    const id = version === undefined ? undefined : { version, matched: [...numbers] };
    return (passed.value = new Ruling(matched, id));
  }

  private indexOf(rules: readonly SiteRule[]): PathIndex | undefined {
    const startsOfRule = rules.map(({ match = [{}] }) => pathStartsOf(match));
    const isWorthIt = startsOfRule.filter(Boolean).length >= MIN_INDEXED_TESTS;
    const byStart = new Map<string, number[]>();
    this.ruleOfTest.forEach((position, number) => {
      const starts = isWorthIt ? startsOfRule[position] : undefined;
      if (!starts) this.unindexed.push(number);
      for (const start of new Set(starts)) {
        if (byStart.has(start)) byStart.get(start)!.push(number);
        else byStart.set(start, [number]);
      }
    });
    return isWorthIt ? new PathIndex(byStart) : undefined;
  }

  private compile(rule: SiteRule): Verdict {
    const { match = [{}], unless = [] } = rule;
    if (!rule.match && !rule.unless) return () => ({ rule });
    if ([...match, ...unless].some(isAboutResponse)) return this.compileForResponses(rule);
    const [anyMatches, anyExcepts] = [anyOf(match, rule), anyOf(unless, rule)];
    const test = rule.unless
      ? (facts: RequestFacts) => anyMatches(facts) && !anyExcepts(facts)
      : anyMatches;
    const number = this.tests.push(test) - 1;
    return (passed) => (passed.has(number) ? { rule } : undefined);
  }

  /** Each condition has its own test, since the response is asked only for the rest of those that hold. */
  private compileForResponses(rule: SiteRule): Verdict {
    const halves = (condition: Condition) => ({
      number: this.tests.push(requestTestOf(condition, isGuard(rule))) - 1,
      holdsFor: responseTestOf(condition),
    });
    const [match, unless] = [(rule.match ?? [{}]).map(halves), (rule.unless ?? []).map(halves)];
    return (passed) => {
      const matching = match.filter(({ number }) => passed.has(number));
      const excepting = unless.filter(({ number }) => passed.has(number));
      if (matching.length === 0) return undefined;
      const holdsFor = (status: number, head: Head) =>
        matching.some((each) => each.holdsFor(status, head)) &&
        !excepting.some((each) => each.holdsFor(status, head));
      return { rule, holdsFor };
    };
  }
}

const rising = (a: number, b: number): number => a - b;

function anyOf(conditions: readonly Condition[], rule: SiteRule): RequestTest {
  const tests = conditions.map((condition) => requestTestOf(condition, isGuard(rule)));
  return tests.length === 1 ? tests[0]! : (facts) => tests.some((test) => test(facts));
}
