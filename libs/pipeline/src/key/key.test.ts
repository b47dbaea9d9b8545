import { expect, test } from 'vitest';
import { Rig } from '../testing/rig.ts';

const folder = { source: { kind: 'folder', root: '/site' } };
const otherHost = { headers: { Host: 'other.test' } };

test.each([
  ['two queries', {}, ['/a?x=1'], ['/a?x=2'], false],
  ['a dropped parameter', { dropQuery: ['utm_*'] }, ['/a?utm_id=1&b'], ['/a?b'], true],
  ['a sorted query', { sortQuery: true }, ['/a?x&b'], ['/a?b&x'], true],
  ['two protocols', {}, ['/a'], ['/a', { secure: true }], false],
  ['two hosts', {}, ['/a'], ['/a', otherHost], true],
  [
    'two hosts that the origin is told',
    { source: { preserveHost: true } },
    ['/a'],
    ['/a', otherHost],
    false,
  ],
  ['two spellings of a file', folder, ['/a/../%62?x'], ['/b'], true],
])('whether %s have one key', (_, site, first, second, same) => {
  const keyOf = ([target, options]) => new Rig({ site }).route(target, options).key;
  expect(keyOf(first) === keyOf(second)).toBe(same);
});

test('a path that climbs out of its site is refused', async () => {
  const rig = new Rig({ site: { prefix: '/app/' } });
  expect([(await rig.ask('/app/%2e%2e/secret')).status, rig.seen]).toEqual([400, []]);
});

test('a client that says no-store passes', () => {
  const state = new Rig().route('/', { headers: { 'Cache-Control': 'no-store' } });
  expect(state).toMatchObject({ stage: 'passing', reason: 'request' });
});

test("the source sees no forged claim, and the client's conditions only if the request passes", async () => {
  const rig = new Rig();
  const headers = {
    'If-None-Match': '"a"',
    'X-Forwarded-Host': 'evil.test',
    'Accept-Encoding': 'zstd, gzip',
    Own: '1',
  };
  for (const method of ['GET', 'POST']) await rig.ask('/', { method, headers });
  const [cached, passed] = rig.seen.map((request) => request.headers);
  expect(cached).toMatchObject({
    own: '1',
    'accept-encoding': 'gzip',
    'x-forwarded-for': '192.0.2.1',
  });
  expect(passed).toMatchObject({ 'if-none-match': '"a"', 'accept-encoding': 'zstd, gzip' });
  expect([cached['if-none-match'], cached['x-forwarded-host'], passed['x-forwarded-host']]).toEqual(
    Array(3).fill(undefined),
  );
});
