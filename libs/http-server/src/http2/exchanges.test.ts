import { BufferPool, collect, toStream } from '@covey/bytes';
import { gate } from '@covey/harness';
import { Head } from '@covey/http-cache';
import { expect, onTestFinished, test } from 'vitest';
import {
  ACK,
  ask,
  block,
  DATA,
  data,
  dialRaw,
  END_STREAM,
  frame,
  GOAWAY,
  HEADERS,
  headers,
  listenTls,
  MAX,
  PING,
  ping,
  post,
  rawClient,
  reset,
  respond,
  setLimits,
  setting,
  WIDE_OPEN,
  widen,
  WINDOW,
  word,
} from '../testing/raw-http2.ts';
import { reply } from '../testing/sockets.ts';

const endings = (client) =>
  client
    .of(DATA)
    .filter(({ flags }) => flags & END_STREAM)
    .map(({ id }) => id);

test('103 and 100 come before the response, and trailers pass both ways', async () => {
  const client = await rawClient(async ({ body, sendInterim }) => {
    sendInterim(103, Head.of(['Link', '</a>']));
    const source = toStream(await collect(body));
    return reply({ read: () => source.read(), cancel() {}, trailers: () => body.trailers() });
  });
  client.send(post(1, '/', ['expect', '100-continue']));
  await client.until(() => client.of(HEADERS).length === 2);
  await client.send(data(1, 'abc'), headers(1, block(['sum', '6']))).ended(1);
  expect(client.of(HEADERS).map(({ fields }) => fields[1])).toEqual(['103', '100', '200', '6']);
  expect(client.body(1)).toBe('abc');
});

test('a closing listener serves the streams that crossed its first GOAWAY, and no later ones', async () => {
  const listener = await listenTls();
  const client = await dialRaw(listener);
  await client.send(post(1)).settle();
  const closing = listener.close(4000);
  await client.until(() => client.of(PING).length === 2);
  client.send(ask(3), ping(client.of(PING)[1].payload.toString('latin1'), ACK));
  await client.until(() => client.of(GOAWAY).length === 2);
  await client.send(ask(5), data(1, 'late', END_STREAM)).closed();
  expect(client.of(GOAWAY).map(({ payload }) => payload.readUInt32BE(0))).toEqual([MAX, 3]);
  expect([1, 3, 5].map((id) => client.body(id))).toEqual(['late', 'xx', '']);
  await closing;
});

test.each([1, MAX])('a draining connection ends when its last stream, %d, is reset', async (id) => {
  const client = (await rawClient()).send(ask(id, '/hold'), frame(GOAWAY, 0, 0, word(0) + word(0)));
  await client.settle();
  await client.send(reset(id)).closed();
  expect(client.errors()).toEqual(['connection NO_ERROR']);
});

test('the most urgent response goes first, by its field or by PRIORITY_UPDATE', async () => {
  const client = (await rawClient()).send(
    WIDE_OPEN,
    ask(1, '/200000', ['priority', 'u=5']),
    ask(3, '/200000'),
    ask(5, '/200000', ['priority', 'i, u=1']),
    frame(16, 0, 0, word(7) + 'u=0'),
    ask(7, '/200000'),
  );
  await client.until(() => endings(client).length === 4);
  expect(endings(client)).toEqual([7, 5, 3, 1]);
});

test('a small response overtakes a download', async () => {
  const client = (await rawClient()).send(setting(4, MAX), ask(1, '/2000000'));
  await client.until(() => client.body(1).length === 65_535);
  await client.send(ask(3, '/30000'), widen(0, 3_000_000)).ended(1);
  expect(endings(client)).toEqual([3, 1]);
});

test('a response that waits behind a more urgent one is kept while the client reads', async () => {
  setLimits({ sendTimeoutMs: 600 });
  const client = (await rawClient()).send(
    setting(4, MAX),
    ask(1, '/200000', ['priority', 'u=0']),
    ask(3),
  );
  const reading = setInterval(() => client.send(widen(0, 3000)), 40);
  onTestFinished(() => clearInterval(reading));
  await client.until(() => endings(client).length === 2 || client.errors().length > 0);
  expect(client.errors()).toEqual([]);
});

test("an upload's window grows only when it is read", async () => {
  const reading = gate();
  const client = await rawClient((request) => reading.opened.then(() => respond(request)));
  await client.send(post(1), data(1, 'a'.repeat(16_000))).settle();
  expect(client.of(WINDOW, 1)).toEqual([]);
  reading.open();
  await client.until(() => client.of(WINDOW, 1).length > 0);
  expect(client.of(WINDOW, 1)[0].payload.readUInt32BE(0)).toBeGreaterThan(2 ** 21);
});

test('a slow reader gets the right bytes while returned buffers are poisoned and reused', async () => {
  const pool = new BufferPool(2 ** 20);
  const chunkOf = (index) => pool.take(65_536).fill(index % 200);
  const listener = await listenTls(({ target }) => {
    let index = 0;
    return reply({
      read: async () => (index < Number(target.slice(1)) ? chunkOf(index++) : undefined),
      recycle: (chunk) => pool.giveBack(chunk),
      cancel() {},
    });
  });
  const isRight = (client, id, count) =>
    client.body(id) ===
    Array.from({ length: count }, (_, i) => String.fromCharCode(i % 200).repeat(65_536)).join('');
  const [slow, busy] = [await dialRaw(listener), await dialRaw(listener)];
  slow.send(WIDE_OPEN, ask(1, '/256')).socket.pause();
  busy.send(WIDE_OPEN);
  for (let id = 1; id < 60; id += 2) {
    await busy.send(ask(id, '/10')).ended(id);
    expect(isRight(busy, id, 10)).toBe(true);
  }
  slow.socket.resume();
  await slow.ended(1);
  expect(isRight(slow, 1, 256)).toBe(true);
});
