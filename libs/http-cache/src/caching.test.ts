import fc from 'fast-check';
import { expect, test } from 'vitest';
import * as cache from './index.ts';

const atMs = Date.UTC(2030, 0, 1);
const date = (seconds) => new Date(atMs + seconds * 1000).toUTCString();
const map = (headers) => new Map(Object.entries(headers));
const demands = (headers = {}) => cache.demandsOf(map(headers), true);
const judged = (headers, { status = 200, request, rules = {} } = {}) =>
  cache.judge(
    { status, head: cache.Head.of(Object.entries(headers).flat()), atMs, delayMs: 0 },
    demands(request),
    rules,
  );
const cc = (value, more) => ({ 'cache-control': value, ...more });

test.each([
  [cc('max-age=60, s-maxage=5'), 5],
  [cc('x="max-age=9, private", MAX-AGE="60"'), 60],
  [{ expires: date(100), date: date(40) }, 60],
  [{ 'last-modified': date(-600) }, 60],
  [cc('no-cache, max-age=60', { etag: '"a"' }), 0],
  [cc('no-store, must-understand, max-age=60'), 60],
  [cc('no-store', { 'cdn-cache-control': 'max-age=60' }), 60],
  [cc('max-age=5', { 'cdn-cache-control': 'max-age=60, &' }), 5],
  [cc('max-age=5', { 'cdn-cache-control': 'max-age="60"' }), 5],
  [cc('max-age=5', { 'surrogate-control': 'max-age=60+9;covey, no-store' }), 60],
  [cc('max-age=5', { 'surrogate-control': 'max-age=60;other, content="ESI/1.0"' }), 5],
])('%j is fresh for %i s', (headers, seconds) => {
  expect(judged(headers).lifetimeMs).toBe(seconds * 1000);
});

test.each([
  ['private', cc('max-age=60, private="x"')],
  ['private', cc('private', { 'surrogate-control': 'max-age=60' })],
  ['no-store', cc('max-age=60', { 'cdn-cache-control': 'no-store' })],
  ['set-cookie', cc('public, max-age=60', { 'set-cookie': 'a=b' })],
  ['vary-star', cc('max-age=60', { vary: 'a, *' })],
  ['authorization', cc('max-age=60'), { request: { authorization: 'x' } }],
  ['cookie', { 'last-modified': date(-600) }, { request: { cookie: 'a=b' } }],
  ['cookie', {}, { request: { cookie: 'a=b' }, rules: { defaultMs: 1000 } }],
  ['private', cc('private'), { rules: { overrideMs: 1000 } }],
  ['status', { 'last-modified': date(-600) }, { status: 503 }],
  ['status', cc('max-age=60'), { status: 206 }],
  ['no-lifetime', cc("max-age='60'")],
  ['no-lifetime', { expires: '0' }],
  ['no-lifetime', {}, { rules: { staleWhileRevalidateMs: 1000 } }],
])('not stored for %s: %j %j', (reason, headers, options) => {
  expect(judged(headers, options)).toBe(reason);
});

test.each([
  [{ age: '30, 500' }, 30],
  [{ age: '-30' }, 0],
  [{ age: '5', date: date(-31) }, 30],
])('%j is %i s old', (headers, seconds) => {
  expect(judged(cc('max-age=60', headers)).initialAgeMs).toBe(seconds * 1000);
});

test.each([
  ['max-age=60', '', 59, 'usable'],
  ['max-age=60', '', 60, 'unusable'],
  ['max-age=60', 'no-cache', 0, 'unusable'],
  ['max-age=60', 'max-age=10', 11, 'unusable'],
  ['max-age=60', 'min-fresh=20', 41, 'unusable'],
  ['max-age=60', 'max-stale', 9999, 'usable'],
  ['max-age=60, must-revalidate', '', 59, 'usable'],
  ['max-age=60, must-revalidate, stale-while-revalidate=60', 'max-stale', 61, 'unusable'],
  ['s-maxage=60', 'max-stale', 61, 'unusable'],
  ['s-maxage=60, stale-while-revalidate=60', '', 119, 'refresh'],
])('"%s" asked with "%s" at %i s is %s', (response, request, seconds, usability) => {
  const freshness = judged(cc(response));
  const ageMs = seconds * 1000;
  expect(
    cache.usabilityOf(freshness, ageMs, freshness.lifetimeMs - ageMs, demands(cc(request))),
  ).toBe(usability);
});

test('a selector tells absent from empty, and one field from the next', () => {
  const requests = [{}, { a: '' }, { a: '1' }, { b: '1' }, { a: '1', b: '' }];
  expect(new Set(requests.map((headers) => cache.selectorOf(['a', 'b'], map(headers)))).size).toBe(
    5,
  );
});

test('a 304 replaces the fields it has, but not those of the bytes', () => {
  const stored = ['A', '1', 'a', '2', 'B', '1', 'ETag', '"x"', 'Date', 'old'];
  expect(
    cache.freshened(
      cache.Head.of(stored),
      cache.Head.of(['A', '3', 'ETag', '"y"', 'Content-Length', '0']),
    ).fields,
  ).toEqual(['B', '1', 'ETag', '"x"', 'A', '3']);
});

test("an unsafe request invalidates its own host's URLs, if it succeeds", () => {
  const request = { method: 'POST', host: 'a.test', target: '/x/y?z' };
  const headers = map({ location: 'new', 'content-location': 'http://b.test/other' });
  expect(cache.invalidatedTargets(request, 303, headers)).toEqual(['/x/y?z', '/x/new']);
  expect(cache.invalidatedTargets(request, 500, headers)).toEqual([]);
});

test('any field values give a refusal or finite terms', () => {
  const word = fc.constantFrom(
    'max-age',
    's-maxage',
    'stale-if-error',
    '=',
    '"',
    ',',
    ';',
    ' ',
    '\\',
    '+',
    '-',
    '9'.repeat(400),
    '60',
    'covey',
  );
  const value = fc.oneof(
    fc.string(),
    fc.array(word).map((words) => words.join('')),
  );
  const name = fc.constantFrom(
    'cache-control',
    'cdn-cache-control',
    'surrogate-control',
    'age',
    'expires',
    'date',
    'vary',
  );
  fc.assert(
    fc.property(fc.dictionary(name, value), (headers) => {
      const terms = judged({ etag: '"a"', ...headers }, { request: headers });
      for (const part of Object.values(terms))
        if (typeof part === 'number') expect(Number.isSafeInteger(part) && part >= 0).toBe(true);
    }),
    { seed: 9111, numRuns: 2000 },
  );
});
