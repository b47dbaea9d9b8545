import { setImmediate as turn } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import { gate, streamOf } from '../testing/esi-site.ts';
import { cacheFor, reply, requestFor, Rig } from '../testing/rig.ts';

const PRIVATE = cacheFor(60, 'private');
const [COOKIE, TOKEN] = [{ Cookie: 'sid=a' }, { Authorization: 'Bearer a' }];

/** A dispatcher that has seen one private response to `headers`. `ask` also tells who asked the origin. */
async function afterPrivate(headers = {}, options = {}) {
  const openSource = ({ maxSourceRequests }, { pool }) => {
    pool.limit.resize(maxSourceRequests, 1000);
    return { fetch: async (request) => rig.fetch(request), close: async () => undefined };
  };
  const rig = new Rig({ directPass: true, openSource, ...options });
  const requestsOf = (id) => rig.members.get(id).role.read().sourceRequests ?? 0;
  const ask = async (headers = {}, more = {}) => {
    const before = ['d1', 'n1'].map(requestsOf);
    const response = await rig.ask('/page', { headers, ...more }, 'd1');
    const by = ['d1', 'n1'].filter((id, index) => requestsOf(id) > before[index]).join();
    return { ...response, by };
  };
  rig.answer = () => reply('mine', PRIVATE);
  expect((await ask(headers)).by).toBe('n1');
  return { rig, ask };
}

test.each([
  [{}, {}, 'd1'],
  [{}, COOKIE, 'd1'],
  [{}, TOKEN, 'd1'],
  [COOKIE, COOKIE, 'd1'],
  [COOKIE, {}, 'n1'],
  [COOKIE, TOKEN, 'n1'],
  [TOKEN, TOKEN, 'd1'],
  [TOKEN, {}, 'n1'],
])('after a private response to %j, the origin is asked for %j by %s', async (first, next, by) => {
  const { ask } = await afterPrivate(first);
  expect(await ask(next)).toMatchObject({ status: 200, text: 'mine', by });
});

test('a node is asked without direct-pass, for only-if-cached, and after ten minutes', async () => {
  expect((await (await afterPrivate({}, { directPass: false })).ask()).by).toBe('n1');
  const { rig, ask } = await afterPrivate();
  expect(await ask({ 'Cache-Control': 'only-if-cached' })).toMatchObject({ status: 504, by: '' });
  rig.nowMs += 601_000;
  expect((await ask()).by).toBe('n1');
});

describe('when the URL turns cacheable', () => {
  test('its home is given the response', async () => {
    const { rig, ask } = await afterPrivate();
    rig.answer = () => reply('public');
    expect(await ask()).toMatchObject({ text: 'public', by: 'd1', cache: 'fwd=uri-miss; stored' });
    expect(await rig.ask('/page')).toMatchObject({ text: 'public', cache: 'hit; detail=local' });
    expect(await ask()).toMatchObject({ text: 'public', by: '' });
  });

  test('a response from before a POST is not kept', async () => {
    const { rig, ask } = await afterPrivate();
    const { open, opened } = gate();
    rig.answer = () => opened.then(() => reply('old'));
    const slow = ask();
    await expect.poll(() => rig.seen.length).toBe(2);
    rig.answer = () => reply('new');
    await rig.ask('/page', { method: 'POST' });
    open();
    expect((await slow).text).toBe('old');
    expect((await ask()).text).toBe('new');
  });

  test.each([
    ['large', 'x'.repeat(200_000), 200_000],
    ['streamed', 'some text', undefined],
  ])('a %s response is sent whole, and a node caches the next', async (_, text, length) => {
    const { rig, ask } = await afterPrivate({}, { cluster: { blockBytes: 65_536 } });
    rig.answer = () => ({ ...reply(streamOf([text.slice(0, 4), text.slice(4)])), length });
    for (const by of ['d1', 'n1', '']) expect(await ask()).toMatchObject({ text, by });
  });
});

test.each([
  ['if-none-match', '"1"', reply('', { ...PRIVATE, ETag: '"1"' }, 304)],
  ['range', 'bytes=0-1', reply('mi', { ...PRIVATE, 'Content-Range': 'bytes 0-1/4' }, 206)],
])('the origin answers %s itself', async (name, value, response) => {
  const { rig, ask } = await afterPrivate();
  rig.answer = () => response;
  expect(await ask({ [name]: value })).toMatchObject({ status: response.status, by: 'd1' });
  expect(rig.seen.at(-1).headers[name]).toBe(value);
});

test.each([429, 500, 503])(
  'after a %i the next request goes to a node, which may have a stale copy',
  async (status) => {
    const { rig, ask } = await afterPrivate();
    rig.answer = () => reply('busy', {}, status);
    for (const by of ['d1', 'n1', 'n1'])
      expect(await ask()).toMatchObject({ status, text: 'busy', by });
  },
);

test('a failed fetch gives its slot back', async () => {
  const { rig, ask } = await afterPrivate({}, { site: { source: { maxSourceRequests: 4 } } });
  rig.answer = () => Promise.reject(new Error('connection refused'));
  for (let index = 0; index < 6; index++)
    expect(await ask({}, { method: 'DELETE' })).toMatchObject({ by: 'd1' });
});

test('a request that finds no slot free goes to a node', async () => {
  const { rig, ask } = await afterPrivate({}, { site: { source: { maxSourceRequests: 4 } } });
  const { open, opened } = gate();
  rig.answer = () => opened.then(() => reply('mine', PRIVATE));
  const crowd = Array.from({ length: 6 }, () => ask());
  await expect.poll(() => rig.seen.length).toBe(7);
  open();
  for (const { text } of await Promise.all(crowd)) expect(text).toBe('mine');
  const direct = rig.members.get('d1').role.read().sourceRequests;
  expect(direct).toBeGreaterThan(0);
  expect(direct).toBeLessThan(4);
});

test('a client that leaves ends the fetch', async () => {
  const { rig } = await afterPrivate();
  const [whenGone, cancel] = [() => () => undefined, vi.fn()];
  const endless = { read: () => new Promise(() => undefined), cancel };
  rig.answer = () => reply(endless, PRIVATE);
  const { body } = await rig.respond(requestFor('/page', { whenGone }), 'd1');
  expect(rig.seen.at(-1).whenGone).toBe(whenGone);
  body.cancel();
  await turn();
  expect(cancel).toHaveBeenCalled();
});
