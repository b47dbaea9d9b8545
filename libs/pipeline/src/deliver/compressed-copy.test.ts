import { gunzipSync } from 'node:zlib';
import { toStream } from '@covey/bytes';
import { expect, test } from 'vitest';
import { cacheFor, reply, Rig } from '../testing/rig.ts';

test.each([
  ['a lifetime', {}, cacheFor(60), 1],
  ['no lifetime', {}, {}, 2],
  ["the site's default lifetime", { defaultLifetimeMs: 60_000 }, {}, 1],
  [
    "a lifetime over the source's",
    { lifetimes: [{ path: '/**', lifetime: 60_000 }] },
    cacheFor(0),
    1,
  ],
  [
    'private, whatever the site says',
    { lifetimes: [{ path: '/**', lifetime: 60_000 }] },
    cacheFor(60, 'private'),
    2,
  ],
  ['a cookie to set', {}, { ...cacheFor(60), 'Set-Cookie': 'a=b' }, 2],
])('the fetches for two requests, of a response with %s', async (_, site, headers, fetches) => {
  const rig = new Rig({ site });
  rig.answer = () => reply('page', headers);
  await rig.ask('/a');
  await rig.ask('/a');
  expect(rig.seen).toHaveLength(fetches);
});

test('a response is kept under its tags', async () => {
  const rig = new Rig();
  rig.answer = ({ target }) =>
    reply('page', { ...cacheFor(60), 'Surrogate-Key': `all tag${target}` });
  for (const target of ['/a', '/b']) await rig.ask(target);
  rig.members.get('n1').role.cache.purge({ position: 'log:1:', request: { tags: ['tag/a'] } });
  expect([(await rig.ask('/a')).cache, (await rig.ask('/b')).cache]).toEqual([
    'fwd=uri-miss; stored',
    'hit; detail=local',
  ]);
});

test.each([
  [201, ['/a', '/b', '/a', '/b']],
  [500, []],
])('a POST that gets %i makes every node fetch %j again', async (status, fetched) => {
  const rig = new Rig({ nodes: ['n1', 'n2'], cluster: { scheme: 'alone', policy: 'lru' } });
  const askAll = async () => {
    for (const node of ['n1', 'n2'])
      for (const target of ['/a', '/b', '/c']) await rig.ask(target, {}, node);
  };
  rig.answer = ({ method }) =>
    method === 'POST' ? reply('', { Location: '/b' }, status) : reply('page');
  await askAll();
  await rig.ask('/a', { method: 'POST' });
  rig.seen = [];
  await askAll();
  expect(rig.seen.map(({ target }) => target)).toEqual(fetched);
});

test('text is compressed once, beside its original', async () => {
  const rig = new Rig();
  const text = 'All work and no play. '.repeat(100);
  rig.answer = () => reply(text, { ...cacheFor(60), 'Content-Type': 'text/html' });
  const gzip = { headers: { 'Accept-Encoding': 'gzip' } };
  const [first, second] = [await rig.ask('/', gzip), await rig.ask('/', gzip)];
  expect([first.cache, second.cache]).toEqual(['fwd=uri-miss; stored', 'hit; detail=local']);
  expect([String(gunzipSync(second.bytes)), (await rig.ask('/')).text, rig.seen.length]).toEqual([
    text,
    text,
    1,
  ]);
});

test('a long text of unknown length costs one fetch, though there is no room to compress it', async () => {
  const rig = new Rig();
  const text = Buffer.alloc(9 * 2 ** 20, 'a,b\n');
  const headers = { ...cacheFor(60), 'Content-Type': 'text/csv' };
  rig.answer = () => ({ ...reply(toStream(text), headers), length: undefined });
  for (let i = 0; i < 2; i++)
    expect(
      (await rig.ask('/', { headers: { 'Accept-Encoding': 'gzip' } })).bytes.equals(text),
    ).toBe(true);
  expect(rig.seen).toHaveLength(1);
});
