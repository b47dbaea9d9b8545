import { readRules } from '@covey/config';
import { describe, expect, test } from 'vitest';
import { Rig } from '../testing/rig.ts';

const rigWith = (rules, site = {}) => new Rig({ site: { rules, ...site } });
const statusesOf = async (rig, targets, options?, member?) => {
  const statuses = [];
  for (const target of targets) statuses.push((await rig.ask(target, options, member)).status);
  return statuses;
};

describe.each(['n1', 'd1'])('on %s', (member) => {
  test('respond answers without the source, with the headers of other rules too', async () => {
    const rig = rigWith([
      { headers: { 'X-Site': 'a', 'Cache-Control': 'max-age=5' } },
      { match: { path: '/robots.txt' }, respond: { body: 'Disallow: /é$1' } },
      {
        match: { path: '/gone' },
        respond: { status: '410', body: '{}', headers: { 'Content-Type': 'application/json' } },
      },
    ]);
    expect(await rig.ask('/robots.txt', {}, member)).toMatchObject({
      status: 200,
      text: 'Disallow: /é$1',
      headers: { 'content-type': 'text/plain; charset=utf-8', 'cache-control': 'max-age=5' },
    });
    expect(await rig.ask('/gone', { method: 'POST' }, member)).toMatchObject({
      status: 410,
      text: '{}',
      headers: { 'content-type': 'application/json', 'x-site': 'a' },
    });
    expect(rig.seen).toEqual([]);
  });

  test('a refusal holds for every spelling, and for a copy that is cached already', async () => {
    const rig = rigWith([]);
    await rig.ask('/uploads/a.php');
    rig.apply([{ rules: [{ match: { path: '/uploads/**/*.php' }, respond: '403' }] }]);
    const spellings = [
      '/uploads/a.php',
      '/UPLOADS/a.PHP',
      '//uploads/a.php/x',
      '/x/..%2fuploads/a.%70hp',
    ];
    expect(await statusesOf(rig, spellings, {}, member)).toEqual([403, 403, 403, 403]);
    expect((await rig.ask('/uploads/a.png', {}, member)).status).toBe(200);
  });
});

test("the site's error page stands in only where respond gives no body", async () => {
  const errorPages = [{ status: '4xx', file: { type: 'text/html', text: 'page' } }];
  const rules = [
    { respond: '404' },
    { match: { path: '/own' }, respond: { status: '404', body: 'own' } },
  ];
  const rig = rigWith(rules, { errorPages });
  expect([(await rig.ask('/a')).text, (await rig.ask('/own')).text]).toEqual(['page', 'own']);
});

test('of respond and redirect the later rule holds, and false undoes respond', async () => {
  const rig = rigWith([
    { respond: '404' },
    { match: { path: '/old/**' }, redirect: '/new' },
    { match: { path: '/old/gone' }, respond: '410' },
    { match: { path: '/open' }, respond: 'false' },
  ]);
  expect(await statusesOf(rig, ['/a', '/old/a', '/old/gone', '/open'])).toEqual([
    404, 302, 410, 200,
  ]);
});

test.each([
  [{ respond: '99' }, /from 200 to 599/],
  [{ respond: { status: '204', body: 'x' } }, /204 can have none/],
  [{ respond: { headers: { 'Content-Length': '1' } } }, /does not frame the body/],
  [{ respond: { body: 'x'.repeat(70_000) } }, /larger than 64KiB/],
  [{ respond: '404', redirect: '/a' }, /keep one of the two/],
  [{ 'rate-limit': { burst: '5' } }, /there is no rate/],
])('mistake %# is refused', (rule, problem) => {
  expect(() => readRules([rule])).toThrow(problem);
});

test("a parameter's value is matched decoded, and a guard on it holds whichever value an origin takes", async () => {
  const rig = rigWith([
    { match: { query: { action: ['raw', 'a b'], my_id: '*' } }, respond: '410' },
    { match: { query: { page: 'old*' } }, redirect: '/new?' },
  ]);
  const refused = [
    'action=raw&my_id',
    'my_id=1&action=r%61w',
    'action=a+b&my.id=',
    'action=view&action=raw&my_id',
    'action=RAW&my_id',
  ];
  const served = [
    'action=raw',
    'action=view&my_id',
    'xaction=raw&my_id',
    'action=rawx&my_id',
    'page=old&page=new',
  ];
  const ask = (queries) =>
    statusesOf(
      rig,
      queries.map((query) => `/?${query}`),
    );
  expect(await ask(refused)).toEqual(refused.map(() => 410));
  expect(await ask(served)).toEqual(served.map(() => 200));
  expect(await ask(['page=older'])).toEqual([302]);
});

test('an exception for a value does not hold if the parameter is repeated with another', async () => {
  const rig = rigWith([{ unless: { query: { action: 'view' } }, allow: '10.0.0.0/8' }]);
  const queries = ['action=view', 'action=view&action=edit', 'action=view&action[]=edit'];
  expect(
    await statusesOf(
      rig,
      queries.map((query) => `/?${query}`),
    ),
  ).toEqual([200, 403, 403]);
});

test('each zone limits by itself, and a request that one refuses counts in none', async () => {
  const rig = rigWith([
    { 'rate-limit': { rate: '1/m', burst: '4', zone: 'all' } },
    { match: { path: '/login' }, 'rate-limit': '1/m' },
    { match: { path: '/free' }, 'rate-limit': { zone: 'all', rate: 'off' } },
    { match: { path: '/health' }, 'rate-limit': 'off' },
  ]);
  expect(await statusesOf(rig, ['/login', '/login', '/login'])).toEqual([200, 429, 429]);
  expect(await statusesOf(rig, ['/a', '/a', '/a', '/a'])).toEqual([200, 200, 200, 429]);
  expect(await statusesOf(rig, ['/free', '/health'])).toEqual([200, 200]);
  rig.nowMs += 60_000;
  expect(await statusesOf(rig, ['/a', '/a'])).toEqual([200, 429]);
});
