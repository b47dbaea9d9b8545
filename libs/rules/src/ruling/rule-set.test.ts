import { seededRandom } from '@covey/harness';
import { expect, test } from 'vitest';
import { RequestFacts } from '../matching/request-facts.ts';
import { RuleSet } from './rule-set.ts';

const factsOf = (target, reading?) =>
  new RequestFacts(
    { method: 'GET', host: 'site.test', target, headers: new Map() },
    { addresses: '192.0.2.1', protocol: 'http' },
    { drops: () => false },
    reading,
  );
const labelsOf = (rules, facts) => rules.match(facts).matched.map(({ rule }) => rule.label);

test('many rules match a path just as each of them does alone', () => {
  const random = seededRandom(26);
  const pick = (list) => list[Math.floor(random() * list.length)];
  const NAMES = ['a', 'A', 'ab', 'é', 'É', 'ß', 'a.php', 'a+b', '[a]', ''];
  const WILDCARDS = ['*', '**', 'a*', '{a,ab}', 'a?', '[ab]', '+(a)', '!(a)'];
  const pathOf = (names) =>
    Array.from({ length: 1 + 3 * random() }, () => `/${pick(names)}`).join('');
  let matches = 0;
  for (let round = 0; round < 30; round++) {
    const glob = () => pathOf([...NAMES, ...NAMES, ...WILDCARDS]);
    const rules = Array.from({ length: 60 }, (_, i) => ({
      label: `${i}`,
      match: [{ path: [glob(), glob()] }],
      ...pick([{ pass: true }, { esi: true }]),
    }));
    const [together, alone] = [new RuleSet(rules), rules.map((rule) => new RuleSet([rule]))];
    for (let i = 0; i < 100; i++) {
      const reading = { path: pathOf(NAMES), isLenient: random() < 0.5 };
      const [facts, factsAlone] = [factsOf('/', reading), factsOf('/', reading)];
      const expected = alone.flatMap((each) => labelsOf(each, factsAlone));
      expect([labelsOf(together, facts), facts.isNearGuard]).toEqual([
        expected,
        factsAlone.isNearGuard,
      ]);
      matches += expected.length;
    }
  }
  expect(matches).toBeGreaterThan(3000);
});

test('a request is tested against no redirect for another path', () => {
  const redirect = { to: '/new', status: 301 };
  const rules = new RuleSet(
    Array.from({ length: 5000 }, (_, i) => ({
      label: `${i}`,
      match: [{ path: [`/old/${i}.html`] }],
      redirect,
    })),
  );
  const readsOfPath = (path) => {
    let reads = 0;
    rules.match(Object.defineProperty(factsOf(path), 'path', { get: () => (reads++, path) }));
    return reads;
  };
  expect([readsOfPath('/old/x.html'), readsOfPath('/old/4999.html')]).toEqual([1, 2]);
  expect(labelsOf(rules, factsOf('/old/4999.html'))).toEqual(['4999']);
});
