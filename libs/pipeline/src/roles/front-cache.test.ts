import { createHash } from 'node:crypto';
import { ownBytes } from '@covey/bytes';
import { expect, test } from 'vitest';
import { streamOf } from '../testing/esi-site.ts';
import { cacheFor, reply, Rig } from '../testing/rig.ts';

const noise = (outputLength) => createHash('shake256', { outputLength }).update('seed').digest();
const TEXT = { ...cacheFor(600), 'Content-Type': 'text/plain' };

/** Asks as a browser does until the front cache answers. */
async function fromFront(rig, coding = 'gzip, deflate, br') {
  let response;
  const from = async () => {
    rig.nowMs += 1100;
    response = await rig.ask('/', { headers: { 'Accept-Encoding': coding } }, 'd1');
    return response.cache;
  };
  await expect.poll(from, { interval: 5, timeout: 3000 }).toBe('hit; detail=front');
  return response;
}

test.each([
  ['4 KiB of noise', noise(4096), true, 'gzip, deflate, br'],
  ['4 KiB of noise, for gzip', noise(4096), true, 'gzip'],
  ['200 KiB of noise', noise(200 * 1024), true, 'br'],
  ['noise of unknown length', noise(4096), false, 'br'],
  ['a short text of unknown length', Buffer.from('a'.repeat(100)), false, 'br'],
  ['an empty text of unknown length', Buffer.alloc(0), false, 'br'],
])('%s is served as it is from the front cache', async (_, bytes, hasLength, coding) => {
  const rig = new Rig({ nodes: ['n1', 'n2'] });
  rig.answer = () =>
    reply(hasLength ? ownBytes(bytes) : streamOf(bytes.length ? [bytes] : []), TEXT);
  const response = await fromFront(rig, coding);
  expect(response.headers).not.toHaveProperty('content-encoding');
  expect(response.bytes.equals(bytes)).toBe(true);
  expect(rig.seen).toHaveLength(1);
});

test('a text that a node had no memory to compress is compressed once it has', async () => {
  const rig = new Rig();
  rig.answer = () => reply('oak '.repeat(1000), TEXT);
  await fromFront(rig, 'identity');
  const { work } = rig.members.get('n1').cache.space;
  work.charge(work.limitBytes);
  for (let i = 0; i < 5; i++) {
    rig.nowMs += 1100;
    const { headers } = await rig.ask('/', { headers: { 'Accept-Encoding': 'br' } }, 'd1');
    expect(headers).not.toHaveProperty('content-encoding');
  }
  work.release(work.limitBytes);
  expect((await fromFront(rig)).headers['content-encoding']).toBe('br');
});
