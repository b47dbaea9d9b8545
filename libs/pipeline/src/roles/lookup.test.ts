import { expect, test } from 'vitest';
import { cacheFor, reply, Rig } from '../testing/rig.ts';

test('a copy is a hit until its lifetime ends', async () => {
  const rig = new Rig();
  await rig.ask('/');
  rig.nowMs += 59_000;
  expect(await rig.ask('/')).toMatchObject({ cache: 'hit; detail=local', headers: { age: '59' } });
  rig.nowMs += 2000;
  expect((await rig.ask('/')).cache).toBe('fwd=stale; stored');
});

test('each request gets the variant that is for it', async () => {
  const rig = new Rig();
  rig.answer = ({ headers }) => reply(headers.mood, { ...cacheFor(60), Vary: 'Mood' });
  for (const mood of ['glad', 'sad', 'glad', 'sad'])
    expect((await rig.ask('/', { headers: { mood } })).text).toBe(mood);
  expect(rig.seen).toHaveLength(2);
});

test('a node that may have missed a purge catches up first, or bypasses its cache', async () => {
  const rig = new Rig();
  await rig.ask('/');
  const verdicts = [Promise.resolve(), 'use', 'bypass'];
  rig.verdict = () => verdicts.shift();
  expect([(await rig.ask('/')).cache, (await rig.ask('/')).cache]).toEqual([
    'hit; detail=local',
    'fwd=bypass',
  ]);
});

test('after a private response, conditions go to the source', async () => {
  const rig = new Rig();
  rig.answer = () => reply('mine', cacheFor(60, 'private'));
  for (let i = 0; i < 2; i++) await rig.ask('/', { headers: { 'If-None-Match': '"a"' } });
  expect(rig.seen.map(({ headers }) => headers['if-none-match'])).toEqual([undefined, '"a"']);
});

test('the front cache is not used once the copy is stale, or the lease has ended', async () => {
  const rig = new Rig({ cluster: { burstThreshold: 2 } });
  rig.answer = () => reply('page', cacheFor(60, 'stale-while-revalidate=600'));
  const from = async () => (await rig.ask('/', {}, 'd1')).cache;
  await expect.poll(from).toBe('hit; detail=front');
  rig.leaseEndsAtMs = rig.nowMs;
  expect(await from()).toBe('hit; detail=local');
  rig.leaseEndsAtMs = Infinity;
  rig.nowMs += 61_000;
  expect(await from()).toBe('hit; detail=local');
});
