import { expect, test } from 'vitest';
import { acceptedCodings, evaluatePreconditions, parseHttpDate, selectRanges } from './index.ts';

const [earlier, then, later] = ['05', '06', '07'].map((day) => `Sun, ${day} Nov 1994 08:49:37 GMT`);
const validators = { etag: '"a,b"', lastModifiedMs: Date.UTC(1994, 10, 6, 8, 49, 37) };
const map = (headers) => new Map(Object.entries(headers));

test.each([then, 'Sunday, 06-Nov-94 08:49:37 GMT', 'Sun Nov  6 08:49:37 1994', then.toUpperCase()])(
  '%s is a date',
  (text) => {
    expect(parseHttpDate(text)).toBe(validators.lastModifiedMs);
  },
);

test.each([
  '0',
  '1994-11-06',
  'Sunnyday, 06-Nov-94 08:49:37 GMT',
  'Sun, 31 Nov 1994 08:49:37 GMT',
  'Sun, 06 Nov 1994 08:49:37 UTC',
  `${then}, ${then}`,
])('%s is no date', (text) => {
  expect(parseHttpDate(text)).toBeUndefined();
});

test.each([
  [{ 'if-none-match': '"x", W/"a,b"' }, 304],
  [{ 'if-none-match': '*' }, 304],
  [{ 'if-none-match': '"x"', 'if-modified-since': later }, 'proceed'],
  [{ 'if-modified-since': then }, 304],
  [{ 'if-modified-since': earlier }, 'proceed'],
  [{ 'if-modified-since': 'soon' }, 'proceed'],
  [{ 'if-match': 'W/"a,b"' }, 412],
  [{ 'if-match': '"a,b"', 'if-unmodified-since': earlier }, 'proceed'],
  [{ 'if-unmodified-since': earlier, 'if-none-match': '*' }, 412],
])('%j gives %s', (headers, verdict) => {
  expect(evaluatePreconditions(map(headers), validators)).toBe(verdict);
});

test.each([
  [{ range: 'bytes=2-999' }, [[2, 9]]],
  [{ range: 'bytes=-3' }, [[7, 9]]],
  [{ range: 'bytes=-300' }, [[0, 9]]],
  [
    { range: 'bytes=8-, 0-1, 50-60' },
    [
      [8, 9],
      [0, 1],
    ],
  ],
  [{ range: 'bytes=10-' }, 'unsatisfiable'],
  [{ range: 'bytes=-0' }, 'unsatisfiable'],
  [{ range: 'bytes=5-2' }, 'whole'],
  [{ range: 'bytes=0-,0-' }, 'whole'],
  [{ range: 'bytes=2-3,0-2' }, 'whole'],
  [{ range: 'lines=1-2' }, 'whole'],
  [{ range: 'bytes=0-1', 'if-range': '"a,b"' }, [[0, 1]]],
  [{ range: 'bytes=0-1', 'if-range': 'W/"a,b"' }, 'whole'],
  [{ range: 'bytes=0-1', 'if-range': then }, [[0, 1]]],
  [{ range: 'bytes=0-1', 'if-range': later }, 'whole'],
])('%j of ten bytes selects %j', (headers, expected) => {
  const selection = selectRanges(map(headers), validators, 10);
  expect(selection.ranges?.map(({ start, end }) => [start, end]) ?? selection.kind).toEqual(
    expected,
  );
});

test.each([
  ['gzip, deflate, br, zstd', 'br, gzip'],
  ['GZIP;q=0.5, br;q=0', 'gzip'],
  ['*, gzip; q=0.0', 'br'],
  ['deflate', 'identity'],
  [undefined, 'identity'],
])('Accept-Encoding %s means %s', (value, codings) => {
  expect(acceptedCodings(value)).toBe(codings);
});
