import { fuzz } from '@covey/harness';
import { expect, test } from 'vitest';
import * as cache from './index.ts';

const DATE = 'Sun, 06 Nov 1994 08:49:37 GMT';
const headersIn = (text) =>
  cache.toFieldMap(
    text.split('\n').flatMap((line) => {
      const colon = line.indexOf(':');
      return [line.slice(0, colon), line.slice(colon + 1).trim()];
    }),
  );

test("whatever an origin's fields say, a stored response has sound times and no cookie", () => {
  const heads = [
    'cache-control: max-age=60, s-maxage="5", no-cache="a, b", stale-if-error=9\nage: 5\n',
    `date: ${DATE}\nexpires: Sunday, 06-Nov-94 09:49:37 GMT\nlast-modified: Sun Nov  6 07:49:37 1994\n`,
    'cdn-cache-control: max-age=5;a=1, b=(c d), e="f\\"g", h=:aGk=:\nvary: Accept, Cookie\n',
    'surrogate-control: max-age=60+600;covey, no-store;other\netag: W/"a"\n',
    'set-cookie: a=1\nlocation: ../b?c\ncontent-range: bytes 0-4/10\n',
  ];
  fuzz(heads, (text) => {
    const headers = headersIn(text);
    cache.varyNames(headers);
    cache.invalidatedTargets({ method: 'POST', host: 'a.example', target: '/a' }, 200, headers);
    const part = cache.parseContentRange(headers.get('content-range'));
    if (part) expect(part.end).toBeLessThan(part.sizeBytes);
    const terms = cache.judge(
      { status: 200, head: headers, atMs: Date.parse(DATE), delayMs: 1 },
      {},
      {},
    );
    if (typeof terms === 'string') return;
    expect(headers.has('set-cookie')).toBe(false);
    for (const name of ['lifetimeMs', 'initialAgeMs', 'staleWhileRevalidateMs', 'staleIfErrorMs'])
      expect(Number.isSafeInteger(terms[name]) && terms[name] >= 0, name).toBe(true);
  });
});

test("whatever a client's fields say, its ranges lie inside the object", () => {
  const heads = [
    `range: bytes=0-4, 7-, -2\nif-range: ${DATE}\n`,
    'range: bytes=5-99\nif-match: "a", W/"b"\nif-none-match: "c" , *\n',
    `if-modified-since: ${DATE}\ncache-control: max-stale, min-fresh=5, max-age="0"\n`,
    'accept-encoding: gzip;q=0.5, br ; q=0.0, *\naccept-language: en-GB, en;q=0.5\n',
  ];
  const validators = { etag: '"a"', lastModifiedMs: Date.parse(DATE) };
  fuzz(heads, (text) => {
    const headers = headersIn(text);
    cache.demandsOf(headers, true);
    cache.acceptedCodings(headers.get('accept-encoding'));
    cache.selectorOf(['accept-language'], headers);
    cache.evaluatePreconditions(headers, validators);
    for (const { start, end } of cache.selectRanges(headers, validators, 20).ranges ?? [])
      expect(Number.isInteger(start) && 0 <= start && start <= end && end < 20).toBe(true);
  });
});
