import { Head } from '@covey/http-cache';
import { SourceFailure } from '@covey/sources';
import { expect, test, vi } from 'vitest';
import { cacheFor, reply, requestFor, Rig } from '../testing/rig.ts';

const homeOnN2 = { nodes: ['n1', 'n2'], cluster: { partitions: [{ prefix: '/', node: 'n2' }] } };

test('misses on several nodes collapse into one fetch', async () => {
  const rig = new Rig(homeOnN2);
  const answers = await Promise.all(['n1', 'n1', 'n2', 'n2'].map((node) => rig.ask('/', {}, node)));
  expect([new Set(answers.map(({ text }) => text)), rig.seen.length]).toEqual([
    new Set(['page /']),
    1,
  ]);
});

test('a stale copy is revalidated, and takes the headers of the 304', async () => {
  const rig = new Rig();
  rig.answer = () => reply('page', { ...cacheFor(60), ETag: '"a"', Mood: 'old' });
  await rig.ask('/');
  rig.nowMs += 61_000;
  rig.answer = () => reply('', { Mood: 'new' }, 304);
  expect(await rig.ask('/')).toMatchObject({
    text: 'page',
    headers: { mood: 'new' },
    cache: 'fwd=stale; fwd-status=304; stored',
  });
  expect(rig.seen[1].headers['if-none-match']).toBe('"a"');
});

test('inside stale-while-revalidate the old body comes at once, and the new one next', async () => {
  const rig = new Rig();
  rig.answer = () => reply(`v${rig.seen.length}`, cacheFor(60, 'stale-while-revalidate=60'));
  await rig.ask('/');
  rig.nowMs += 61_000;
  expect((await rig.ask('/')).text).toBe('v1');
  await expect.poll(async () => (await rig.ask('/')).text).toBe('v2');
  expect(rig.seen).toHaveLength(2);
});

test('a stale copy is served for as long as stale-if-error allows', async () => {
  const rig = new Rig();
  rig.answer = () => reply('old', cacheFor(60, 'stale-if-error=60'));
  await rig.ask('/');
  rig.answer = () => reply('sorry', {}, 503);
  rig.nowMs += 69_500;
  expect(await rig.ask('/')).toMatchObject({
    text: 'old',
    cache: 'fwd=stale; fwd-status=503; ttl=-10',
  });
  rig.nowMs += 60_000;
  expect(await rig.ask('/')).toMatchObject({ status: 503, text: 'sorry' });
});

test.each([
  ['failed', 502],
  ['unavailable', 503],
  ['timeout', 504],
])('a source that has %s gives %i, with the cause in the log alone', async (code, status) => {
  const rig = new Rig({
    ...homeOnN2,
    site: { headers: [{ name: 'Cache-Control', value: 'max-age=60' }] },
  });
  rig.answer = () => Promise.reject(new SourceFailure('secret cause', code));
  for (const method of ['GET', 'POST']) {
    const answer = await rig.ask('/', { method });
    expect(answer).toMatchObject({ status, headers: { 'cache-control': 'no-store' } });
    expect(answer.text).not.toContain('secret');
  }
  expect(rig.log.error.mock.calls.map(([{ cause }]) => cause)).toEqual([
    'secret cause',
    'secret cause',
  ]);
});

test("a request that waited on another's failed fetch makes its own", async () => {
  const rig = new Rig(homeOnN2);
  rig.answer = ({ headers }) =>
    headers.cookie === 'u=alice' ? Promise.reject(new Error('reset')) : reply('bob');
  const answers = await Promise.all(
    ['u=alice', 'u=bob'].map((cookie) => rig.ask('/me', { headers: { cookie } })),
  );
  expect(answers.map(({ status }) => status)).toEqual([502, 200]);
});

test('a copy that a request may not use does not make it share a failure', async () => {
  const rig = new Rig();
  await rig.ask('/x');
  rig.answer = ({ headers }) =>
    headers.authorization === 'alice' ? Promise.reject(new Error('reset')) : reply('bob');
  const answers = await Promise.all(
    ['alice', 'bob'].map((authorization) => rig.ask('/x', { headers: { authorization } })),
  );
  expect(answers.map(({ status }) => status)).toEqual([502, 200]);
});

test('a body that trickles is given up some time after its last client has left', async () => {
  const rig = new Rig();
  const body = { read: () => new Promise(() => undefined), cancel: vi.fn() };
  rig.answer = () => ({ ...reply(body), length: 100 });
  const response = await rig.respond(requestFor('/'));
  const pass = (seconds) => {
    for (let i = 0; i < seconds; i++) {
      rig.nowMs += 1000;
      rig.members.get('n1').role.tick();
    }
  };
  pass(60);
  response.body.cancel();
  pass(5);
  expect(body.cancel).not.toHaveBeenCalled();
  pass(10);
  expect(body.cancel).toHaveBeenCalled();
});

test.each([
  ['a pass', 'POST', 'n1'],
  ['a miss at the home', 'GET', 'n2'],
  ['a miss on another node', 'GET', 'n1'],
])('early hints reach the client of %s', async (_, method, node) => {
  const rig = new Rig(homeOnN2);
  rig.answer = (request) => {
    request.sendInterim(103, Head.of(['Link', '</a.css>']));
    return reply('page');
  };
  const sendInterim = vi.fn();
  await rig.ask('/', { method, sendInterim }, node);
  expect(sendInterim.mock.calls).toEqual([[103, Head.of(['Link', '</a.css>'])]]);
});
