import { describe, expect, test } from 'vitest';
import { cacheFor, reply, Rig } from '../testing/rig.ts';

/** A rig with a stale copy of `/`, whose origin now answers with `status`. */
async function failingWith(status, directives) {
  const rig = new Rig({ nodes: ['n1', 'n2'] });
  rig.answer = () => reply('page', { ...cacheFor(60, directives), ETag: '"1"' });
  await rig.ask('/');
  rig.nowMs += 61_000;
  rig.answer = () => reply('not now', { 'Retry-After': '1' }, status);
  return rig;
}

describe.each([408, 429, 503, 508, 522])('a %i on revalidation', (status) => {
  test('is an error for stale-if-error, on every node and every time', async () => {
    const rig = await failingWith(status, 'stale-if-error=600');
    for (const member of ['n1', 'n2', 'd1', 'n1']) {
      const { text, cache } = await rig.ask('/', {}, member);
      expect([text, cache]).toEqual(['page', expect.stringContaining(`fwd-status=${status}`)]);
    }
  });

  test('reaches the client otherwise, and the copy is still there to be confirmed', async () => {
    const rig = await failingWith(status, '');
    expect(await rig.ask('/')).toMatchObject({ status, headers: { 'retry-after': '1' } });
    rig.answer = () => reply('', cacheFor(60), 304);
    expect(await rig.ask('/')).toMatchObject({ status: 200, text: 'page' });
  });

  test('in the background leaves the copy for the rest of stale-while-revalidate', async () => {
    const rig = await failingWith(status, 'stale-while-revalidate=600');
    await expect
      .poll(async () => (await rig.ask('/')).text === 'page' && rig.seen.length > 3)
      .toBe(true);
  });
});

test.each([401, 403, 404, 410])('a %i is the answer, and ends the copy', async (status) => {
  const rig = await failingWith(status, 'stale-if-error=600');
  expect((await rig.ask('/')).status).toBe(status);
  rig.answer = () => reply('down', {}, 503);
  expect((await rig.ask('/')).status).toBe(503);
});
