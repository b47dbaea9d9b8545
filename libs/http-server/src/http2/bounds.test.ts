import { gate, until } from '@covey/harness';
import { expect, test } from 'vitest';
import {
  ask,
  block,
  CONTINUATION,
  data,
  frame,
  HEADERS,
  headers,
  ping,
  post,
  PRIORITY,
  pseudo,
  rawClient,
  reset,
  setLimits,
  setting,
  SETTINGS,
  times,
  WIDE_OPEN,
  widen,
  word,
} from '../testing/raw-http2.ts';
import { reply } from '../testing/sockets.ts';

const EXPANDING = block(...pseudo()) + `\x40${block(['a', 'a'.repeat(4000)]).slice(1)}`;

test.each([
  ['resets', times(1500, (id) => ask(id, '/hold') + reset(id))],
  ['provoked resets', times(1500, (id) => ask(id, '/hold') + widen(id, 0))],
  ['malformed requests', times(1500, (id) => ask(id, ''))],
  ['empty CONTINUATION', frame(HEADERS, 0, 1) + frame(CONTINUATION, 0, 1).repeat(300)],
  [
    'full CONTINUATION',
    frame(HEADERS, 0, 1) + frame(CONTINUATION, 0, 1, 'a'.repeat(16_384)).repeat(17),
  ],
  [
    'blocks that expand',
    times(120, (id) => headers(id, (id > 1 ? '' : EXPANDING) + '\xbe'.repeat(100))),
  ],
  ['PING', ping().repeat(3000)],
  ['SETTINGS', frame(SETTINGS, 0, 0).repeat(3000)],
  ['PRIORITY', frame(PRIORITY, 0, 1, word(0) + '\0').repeat(3000)],
  ['WINDOW_UPDATE', widen(0, 1).repeat(3000)],
  ['empty DATA', post(1, '/hold') + data(1, '').repeat(3000)],
  ['unknown frames', frame(99, 0, 0).repeat(3000)],
])('a flood of %s ends the connection', async (_, frames) => {
  const client = (await rawClient()).send(frames);
  expect((await client.settle()).at(-1)).toBe('connection ENHANCE_YOUR_CALM');
});

test('a block that expands gets 431, and the table stays in step', async () => {
  const client = (await rawClient()).send(
    headers(1, EXPANDING + '\xbe'.repeat(10_000)),
    headers(3, block(...pseudo()) + '\xbe'),
  );
  await client.ended(3);
  expect(client.of(HEADERS).map(({ fields }) => fields[1])).toEqual(['431', '200']);
});

test.each([
  ['a window that never opens', { sendTimeoutMs: 300 }, setting(4, 0) + ask(1), 'stream 1 CANCEL'],
  [
    'a connection window that never opens',
    { sendTimeoutMs: 300 },
    setting(4, 99_999) + ask(1, '/70000'),
    'stream 1 CANCEL',
  ],
  ['a body that never comes', { sendTimeoutMs: 300 }, post(1), 'stream 1 CANCEL'],
  [
    'too much held for shut windows',
    { http2BlockedBytes: 1500, http2FreeBlockedStreams: 1 },
    setting(4, 0) + ask(1, '/9000') + ask(3, '/1000') + ask(5, '/1000'),
    'stream 5 ENHANCE_YOUR_CALM',
  ],
  [
    'the fullest unread upload',
    { http2UnreadBytes: 10_000 },
    post(1, '/hold') + post(3, '/hold') + data(1, 'a'.repeat(9000)) + data(3, 'a'.repeat(2000)),
    'stream 1 ENHANCE_YOUR_CALM',
  ],
  [
    'a block that never ends',
    { headTimeoutMs: 300 },
    frame(HEADERS, 0, 1),
    'connection PROTOCOL_ERROR',
  ],
  ['an idle connection', { idleTimeoutMs: 300 }, '', 'connection NO_ERROR'],
])('%s is given up', async (_, changes, frames, error) => {
  setLimits(changes);
  const client = (await rawClient()).send(frames);
  await client.until(() => client.errors().length > 0);
  expect(client.errors()).toEqual([error]);
});

test('a client that opens its windows and reads nothing keeps only six responses alive', async () => {
  setLimits({ http2BlockedBytes: 0 });
  const [body, gone] = [Buffer.alloc(64 * 2 ** 20), []];
  const client = await rawClient(({ target, whenGone }) => {
    whenGone(() => gone.push(target));
    return reply(body);
  });
  client.socket.pause();
  client.send(WIDE_OPEN + times(8, (id) => ask(id, `/${id}`)));
  await until('two are given up', () => gone.length >= 2);
  expect(gone.sort()).toEqual(['/13', '/15']);
});

test('a stream that is reset counts against the limit until its work has ended', async () => {
  const work = gate();
  let started = 0;
  const client = await rawClient(() => (started++, work.opened.then(() => reply('ok'))));
  await client.send(times(128, ask)).settle();
  await client.send(times(128, reset), ask(257)).settle();
  expect(started).toBe(128);
  work.open();
  await client.ended(257);
  expect(started).toBe(129);
});
