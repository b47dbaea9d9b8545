import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { Scope } from '@covey/harness';
import { afterAll, expect, test } from 'vitest';
import { parseLog } from './access-log.ts';
import { readArguments } from './arguments.ts';
import { readWorkload, seededWorkload } from './workload.ts';
import { readWrkSummary } from './wrk-summary.ts';

const logOf = (...lines: string[]) =>
  lines.map((line) => `host - - [01/Aug/1995:06:00:00 +0000] ${line}\n`).join('');
const targets = ['/a', '/a/', '/a/b', '/a?q=1', '/../x', '/%00', '/a b', '/a c', '/\\"é'];
const odd = logOf(...targets.map((target) => `"GET ${target} HTTP/1.0" 200 10`));

const scope = new Scope();
afterAll(() => scope.end());
const folder = scope.folder({
  plain: odd,
  packed: gzipSync(odd),
  cut: gzipSync(odd).subarray(0, 20),
  empty: '',
  huge: logOf('"GET /a HTTP/1.0" 200 99999999999'),
});
const at = (name: string) => join(folder, name);

test('only GETs with status 200 and a size count, and an object has its largest size', () => {
  const log = logOf(
    '"GET /a HTTP/1.0" 200 5',
    '"GET /b" 200 7\r',
    '"GET /a HTTP/1.1" 200 9 "-" "a browser"',
    '"GET /a HTTP/1.0" 200 2',
    '"GET /c HTTP/1.0" 200 0',
    '"GET /c HTTP/1.0" 200 -',
    '"GET /c HTTP/1.0" 404 5',
    '"GET /cut-short',
    '"POST /c HTTP/1.0" 200 5',
  );
  expect(parseLog(log)).toEqual({ objects: [0, 1, 0, 0], sizes: [9, 7] });
});

test.each(['plain', 'packed'])('every target of a %s log becomes a file of its own', (name) => {
  const { requests, bodies, distinctBytes } = readWorkload(at(name));
  expect(requests).toEqual(targets.map((_, i) => `/${i}.bin`));
  expect(new Set([...bodies.values()].map((body) => body.toString('hex'))).size).toBe(9);
  expect(distinctBytes).toBe(90);
});

test.each([
  ['cut', 'cannot read'],
  ['empty', 'has no GET'],
  ['huge', 'exceed 2 GiB'],
])('a log that is %s is refused', (name, message) => {
  expect(() => readWorkload(at(name))).toThrow(message);
});

test('the seeded workload repeats, and a few objects draw most of it', () => {
  const { requests } = seededWorkload();
  expect(seededWorkload().requests).toEqual(requests);
  const toFirstHundred = requests.filter((target) => parseInt(target.slice(1)) < 100);
  expect(toFirstHundred.length / requests.length).toBeCloseTo(Math.log(101) / Math.log(2000), 1);
});

test('arguments name benchmarks, and a bare path is the log', () => {
  const read = (...args: string[]) => readArguments(args, ['hits', 'replay']);
  expect(read(at('plain'))).toMatchObject({ names: ['hits', 'replay'], log: at('plain') });
  expect(read('hits', '--rounds', '2', '--json')).toMatchObject({
    names: ['hits'],
    rounds: 2,
    json: true,
  });
  expect(readArguments([], ['hits', 'scale']).names).toEqual(['hits']);
  expect(() => readArguments(['hits', 'scale'], ['hits', 'scale'])).toThrow('name it alone');
  expect(() => read('hist')).toThrow('neither a file nor a benchmark');
  expect(() => read('--log', at('absent'))).toThrow('does not exist');
  expect(() => read('--log', at('plain'), at('packed'))).toThrow('give one');
  expect(() => read('--seconds', '0')).toThrow('--seconds is "0"');
});

test('a round with errors, short bodies or no requests gives no figure', () => {
  const good = { requests: 10, bytes: 1000, durationUs: 5, errors: 0, p99Us: 1 };
  const read = (changes: object) =>
    readWrkSummary(`Running\n${JSON.stringify({ ...good, ...changes })}\n`, 100);
  expect(read({})).toEqual(good);
  for (const changes of [{ errors: 1 }, { bytes: 999 }, { requests: 0 }]) {
    expect(() => read(changes)).toThrow('whole hit');
  }
  expect(() => readWrkSummary('unable to connect', 100)).toThrow('unable to connect');
});
