import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { dispatcher, serve } from './testing/rig.ts';

const node = async (name, beforePong?) => ({
  ...(await serve((_, response) => response.end(name))),
  beforePong,
});
const never = () => new Promise(() => {});
const answers = (url, options) =>
  Promise.all(Array.from({ length: 10 }, async () => (await fetch(url, options)).text()));

test.each([{ method: 'POST' }, { method: 'PUT', body: 'once' }])(
  '%o avoids a node that does not answer a ping',
  async (options) => {
    const { url } = await dispatcher([await node('a', never), await node('b')]);
    expect(new Set(await answers(url, options))).toEqual(new Set('b'));
  },
);

test('a GET, which can be repeated, waits for no ping', async () => {
  const { url } = await dispatcher([await node('a', never), await node('b', never)]);
  expect(new Set(await answers(url, {}))).toEqual(new Set('ab'));
});

test('when every node is late, a POST goes to the first that answers', async () => {
  const { url } = await dispatcher([await node('a', never), await node('b', () => sleep(400))]);
  expect(new Set(await answers(url, { method: 'POST' }))).toEqual(new Set('b'));
});
