import { expect, test } from 'vitest';
import { Announcer } from './announcer.ts';
import { Revalidations } from './revalidations.ts';
import { pageOf, pathTagOf, tagOf } from './tags.ts';

const at = (sequence, log = 'a') => ({ log, sequence });

test('an entry is spared only if every purge since its stamp is known, and none has its tags', () => {
  const known = new Revalidations();
  known.startAt('a:10:x');
  known.note('a:11:x', ['new']);
  expect([10, 11].map((each) => known.spares(at(each), ['new']))).toEqual([false, true]);
  expect([at(9), at(11, 'b')].map((stamp) => known.spares(stamp, []))).toEqual([false, false]);
  expect(known.stampAt(Date.now())).toBeUndefined();

  known.addHistory({
    since: 4,
    sinceAtMs: 1000,
    tags: [
      ['old', 7],
      ['new', 8],
    ],
  });
  expect([known.stampAt(999), known.stampAt(1001)]).toEqual([undefined, at(4)]);
  expect(['old', 'new', 'other'].map((tag) => known.spares(at(9), [tag]))).toEqual([
    true,
    false,
    true,
  ]);
  expect(known.spares(at(4), ['old'])).toBe(false);
});

test('a tag that there is no room for still counts as purged', () => {
  const known = new Revalidations();
  known.startAt('a:0:x');
  known.note('a:1:x', ['first']);
  known.note(
    'a:2:x',
    Array.from({ length: 100_000 }, (_, i) => `${i}`),
  );
  expect([known.spares(at(0), ['first']), known.spares(at(1), ['first'])]).toEqual([false, true]);
});

test('a revalidation that the directory did not take is held against entries, and sent again', async () => {
  const sent = [];
  let result = { complete: false, pending: [], error: 'down' };
  const announcer = new Announcer(async (tags) => (sent.push(tags), result), { warn() {} });
  await Promise.all([announcer.announce(['a']), announcer.announce(['a'])]);
  expect([sent.length, announcer.hasUnsent(['a'])]).toEqual([1, true]);
  result = { complete: true, pending: [] };
  await expect.poll(() => announcer.hasUnsent(['a']), { timeout: 5000 }).toBe(false);
  expect(sent.slice(1)).toEqual([
    ['a', 'covey:followed-up'],
    ['a', 'covey:responses-only'],
  ]);
});

test("another's purge is followed up once, for the tags that this replica has served", () => {
  const sent = [];
  const announcer = new Announcer(async (tags) => (sent.push(tags), { complete: true }), {});
  announcer.onServed(['a']);
  for (const tags of [['a', 'covey:followed-up'], ['b'], ['a', 'b'], ['a']])
    announcer.onHeard(tags);
  expect(sent).toEqual([['a', 'covey:responses-only']]);
});

test('tags and pages are named as Covey knows them', () => {
  expect(['a b,c', 'é', '%C3%A9'].map(tagOf)).toEqual(['a%20b%2Cc', '%C3%A9', '%C3%A9']);
  expect(tagOf('x'.repeat(2000))).toHaveLength(65);
  expect(['/index', '/route-cache/PAGES/0a/$/a/b'].map(pathTagOf)).toEqual(['_N_T_/', '_N_T_/a/b']);
  const targets = [
    '/a?_rsc=1',
    '/a?x=1&_rsc',
    '/b/_next/data/id/a.json',
    '/_next/data/id/index.json',
  ];
  expect(targets.map(pageOf)).toEqual(['/a', '/a?x=1', '/b/a', '/']);
});
