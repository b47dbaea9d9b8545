import { describe, expect, test } from 'vitest';
import {
  ACK,
  ask,
  block,
  CONTINUATION,
  data,
  dialRaw,
  END_HEADERS,
  END_STREAM,
  frame,
  GOAWAY,
  HAS_PRIORITY,
  HEADERS,
  headers,
  listenTls,
  MAX,
  PADDED,
  PING,
  ping,
  post,
  PREFACE,
  PRIORITY,
  pseudo,
  PUSH,
  rawClient,
  RESET,
  reset,
  setting,
  SETTINGS,
  times,
  widen,
  WINDOW,
  word,
} from '../testing/raw-http2.ts';

const GET = block(...pseudo());
const HOLD = ask(1, '/hold');
const OPEN = post(1, '/hold');
const UNENDED = frame(HEADERS, END_STREAM, 1, GET);
const LAST = frame(CONTINUATION, END_HEADERS, 1);
const without = (name) => pseudo().filter(([each]) => each !== name);
const indexed = (value) => `\x40\x01a${String.fromCharCode(value.length)}${value}`;

// prettier-ignore
const FAULTS = {
  'connection PROTOCOL_ERROR': [
    ['4.3 another frame within a block', UNENDED + frame(PRIORITY, 0, 1, word(0) + '\0')],
    ['4.3 another stream within a block', UNENDED + ask(3)],
    ['5.1 DATA when idle', data(1, 'a')],
    ['5.1 RST_STREAM when idle', reset(1)],
    ['5.1 WINDOW_UPDATE when idle', widen(1, 1)],
    ['5.1 CONTINUATION when idle', LAST],
    ['5.1.1 an even id', ask(2)],
    ['5.1.1 a lower id', ask(5) + ask(3)],
    ['5.1.1 a lower id that was left out before others', ask(5) + ask(9) + ask(3)],
    ['5.5 an unknown frame within a block', UNENDED + frame(99, 0, 1)],
    ['6.1 DATA on stream 0', data(0, 'a')],
    ['6.1 too much padding', OPEN + data(1, '\x02a', PADDED)],
    ['6.2 HEADERS on stream 0', ask(0)],
    ['6.2 too much padding', headers(1, '\xff' + GET, PADDED)],
    ['6.3 PRIORITY on stream 0', frame(PRIORITY, 0, 0, word(1) + '\0')],
    ['6.4 RST_STREAM on stream 0', reset(0)],
    ['6.5 SETTINGS on a stream', frame(SETTINGS, 0, 1)],
    ['6.5.2 ENABLE_PUSH of 2', setting(2, 2)],
    ['6.5.2 too small a frame size', setting(5, 16_383)],
    ['6.5.2 too large a frame size', setting(5, 2 ** 24)],
    ['6.6 PUSH_PROMISE', OPEN + frame(PUSH, END_HEADERS, 1, word(2) + GET)],
    ['6.7 PING on a stream', frame(PING, 0, 1, '12345678')],
    ['6.8 GOAWAY on a stream', frame(GOAWAY, 0, 1, word(0) + word(0))],
    ['6.9 an increment of 0', widen(0, 0)],
    ['6.10 CONTINUATION on stream 0', UNENDED + frame(CONTINUATION, END_HEADERS, 0)],
    ['6.10 CONTINUATION after END_HEADERS', UNENDED + LAST + LAST],
    ['6.10 CONTINUATION after DATA', OPEN + data(1, 'a') + LAST],
  ],
  'connection FRAME_SIZE_ERROR': [
    ['4.2 large DATA', OPEN + data(1, 'a'.repeat(16_385))],
    ['4.2 large HEADERS', ask(1, '/', ['a', 'a'.repeat(16_385)])],
    ['4.2 HEADERS without room for its priority', headers(1, 'abcd', HAS_PRIORITY)],
    ['6.3 short PRIORITY', frame(PRIORITY, 0, 1, word(0))],
    ['6.4 short RST_STREAM', OPEN + frame(RESET, 0, 1, 'abc')],
    ['6.5 an acknowledgement with a payload', frame(SETTINGS, ACK, 0, 'abcdef')],
    ['6.5 part of a setting', frame(SETTINGS, 0, 0, 'abc')],
    ['6.7 short PING', ping('123456')],
    ['6.8 short GOAWAY', frame(GOAWAY, 0, 0, word(0))],
    ['6.9 short WINDOW_UPDATE', frame(WINDOW, 0, 0, 'abc')],
  ],
  'connection FLOW_CONTROL_ERROR': [
    ['6.5.2 too large an initial window', setting(4, MAX + 1)],
    ['6.9.1 too large a window', widen(0, MAX)],
    ['6.9.2 a setting that overflows a window', HOLD + widen(1, MAX - 65_535) + setting(4, 65_536)],
  ],
  'connection STREAM_CLOSED': [['5.1 HEADERS after RST_STREAM', OPEN + reset(1) + ask(1)]],
  'connection COMPRESSION_ERROR': [
    ['4.3 a block that is cut short', headers(1, '\x40')],
    ['HPACK 2.3.3 an index beyond the tables', headers(1, GET + '\xbe')],
    ['HPACK 2.3.3 a name beyond the tables', headers(1, GET + '\x7e\0')],
    ['HPACK 4.2 a size update after a field', headers(1, GET + '\x20')],
    ['HPACK 4.3 an entry that a size update evicted', headers(1, GET + indexed('b')) + headers(3, '\x20' + GET + '\xbe')],
    ['HPACK 4.4 an entry that a new one evicted', headers(1, '\x3f\x21' + GET + indexed('b') + indexed('c') + '\xbf')],
    ['HPACK 4.4 an entry larger than the table', headers(1, '\x3f\x21' + GET + indexed('b'.repeat(32)) + '\xbe')],
    ['HPACK 5.1 an endless integer', headers(1, '\xff'.repeat(20) + '\0')],
    ['HPACK 5.2 a string beyond the block', headers(1, GET + '\0\x01a\x05b')],
    ['HPACK 5.2 eight bits of padding', headers(1, GET + '\0\x01a\x82\xf8\xff')],
    ['HPACK 5.2 padding of zeros', headers(1, GET + '\0\x01a\x81\x18')],
    ['HPACK 5.2 the EOS symbol', headers(1, GET + '\0\x01a\x84\xff\xff\xff\xff')],
    ['HPACK 6.1 index 0', headers(1, GET + '\x80')],
    ['HPACK 6.3 a table above the setting', headers(1, '\x3f\xe2\x1f' + GET)],
  ],
  'stream 1 STREAM_CLOSED': [
    ['5.1 DATA when half closed', HOLD + data(1, 'a')],
    ['5.1 HEADERS when half closed', HOLD + HOLD],
    ['5.1 DATA after RST_STREAM', OPEN + reset(1) + data(1, 'a')],
  ],
  'stream 257 REFUSED_STREAM': [['5.1.2 too many streams', times(129, (id) => ask(id, '/hold'))]],
  'stream 1 FLOW_CONTROL_ERROR': [
    ['6.9.1 too large a window', HOLD + widen(1, MAX)],
    ['6.9.1 DATA beyond the window', OPEN + data(1, 'a'.repeat(16_384)).repeat(4)],
  ],
  'stream 1 PROTOCOL_ERROR': [
    ['6.9 an increment of 0', HOLD + widen(1, 0)],
    ['8.1 trailers without END_STREAM', OPEN + headers(1, block(['a', 'b']), 0)],
    ['8.1 a pseudo-header in trailers', OPEN + headers(1, block([':path', '/']))],
    ['8.1 a length in trailers', OPEN + headers(1, block(['content-length', '5']))],
    ['8.1.1 no body for a length', ask(1, '/', ['content-length', '1'])],
    ['8.1.1 a long body', post(1, '/hold', ['content-length', '1']) + data(1, 'ab')],
    ['8.1.1 a short body', post(1, '/hold', ['content-length', '3']) + data(1, 'ab', END_STREAM)],
    ['8.1.1 two lengths', post(1, '/', ['content-length', '1'], ['content-length', '2'])],
    ...['A', 'a b', 'a:b', '', '\xe9'].map((name) => [`8.2.1 the name "${name}"`, ask(1, '/', [name, 'a'])]),
    ...['a\rb', 'a\nb', 'a\0b', ' a', 'a\t'].map((value) => [`8.2.1 the value ${JSON.stringify(value)}`, ask(1, '/', ['a', value])]),
    ['8.2.1 a line break in the path', ask(1, '/a\r\nb')],
    ...['connection', 'keep-alive', 'proxy-connection', 'transfer-encoding', 'upgrade', 'te'].map((name) => [`8.2.2 ${name}`, ask(1, '/', [name, 'a'])]),
    ['8.3 an unknown pseudo-header', ask(1, '/', [':a', 'b'])],
    ["8.3 a response's pseudo-header", ask(1, '/', [':status', '200'])],
    ['8.3 a pseudo-header after a field', headers(1, block(['a', 'b']) + GET)],
    ...pseudo().map((pair) => [`8.3 ${pair[0]} twice`, ask(1, '/', pair)]),
    ...[':method', ':scheme', ':path'].map((name) => [`8.3.1 no ${name}`, headers(1, block(...without(name)))]),
    ['8.3.1 an empty path', ask(1, '')],
    ['8.5 CONNECT with a path', headers(1, block(...pseudo('/', 'CONNECT')))],
    ['8.5 CONNECT without an authority', headers(1, block([':method', 'CONNECT']))],
  ],
};

describe.each(Object.keys(FAULTS))('%s', (error) => {
  test.each(FAULTS[error])('%s', async (_, frames) => {
    const client = (await rawClient()).send(frames);
    expect(await client.settle()).toEqual([error]);
    expect(client.isClosed).toBe(error.startsWith('connection'));
  });
});

test.each([
  ['a wrong preface', PREFACE.replace('SM', 'XX')],
  ['no SETTINGS', PREFACE],
])('3.4 %s ends the connection', async (_, opening) => {
  const client = await dialRaw(await listenTls(), opening);
  expect(await client.settle()).toEqual(['connection PROTOCOL_ERROR']);
  expect(client.frames[0].type).toBe(SETTINGS);
});

// prettier-ignore
test.each([
  ['4.1 unknown flags', headers(1, GET, END_STREAM | 0xd2), '200'],
  ['4.1 the reserved bit', ask(2 ** 31 + 1), '200'],
  ['4.2 a frame of the full size', post(1) + data(1, 'a'.repeat(16_384), END_STREAM), '200'],
  ['5.5 an unknown frame', frame(99, 255, 7, 'abc') + ask(1), '200'],
  ['6.1 padding', post(1, '/', ['content-length', '1']) + data(1, '\x02a\0\0', PADDED | END_STREAM), '200'],
  ['6.2 padding and a priority', headers(1, `\x01${word(0)}\0${GET}\0`, PADDED | HAS_PRIORITY | END_STREAM), '200'],
  ['6.3 PRIORITY on a higher idle stream', frame(PRIORITY, 0, 9, word(0) + '\0') + ask(1), '200'],
  ['6.5.2 an unknown setting', setting(99, 1) + ask(1), '200'],
  ['6.10 a block in single bytes', frame(HEADERS, END_STREAM, 1) + [...GET].map((byte) => frame(CONTINUATION, 0, 1, byte)).join('') + LAST, '200'],
  ['8.2.2 TE of trailers', ask(1, '/', ['te', 'trailers']), '200'],
  ['8.3.1 a host that contradicts the authority', ask(1, '/', ['host', 'b.test']), '400'],
  ['HPACK 4.2 two size updates', headers(1, '\x20\x3f\xe1\x1f' + GET + indexed('b') + '\xbe'), '200'],
])('%s is answered', async (_, frames, status) => {
  const client = (await rawClient()).send(frames);
  await client.ended(1);
  expect(client.of(HEADERS, 1)[0].fields.slice(0, 2)).toEqual([':status', status]);
  expect(await client.settle()).toEqual([]);
});

test('6.5.3 and 6.7 SETTINGS and PING are acknowledged, and acknowledgements are not', async () => {
  const client = (await rawClient()).send(frame(SETTINGS, ACK, 0), ping('unwanted', ACK));
  await client.settle();
  expect(client.of(SETTINGS).map(({ flags }) => flags)).toEqual([0, ACK]);
  expect(client.of(PING).map(({ flags }) => flags)).toEqual([ACK]);
});

test('6.9.2 a window that has become negative is kept to', async () => {
  const client = (await rawClient()).send(setting(4, 3), ask(1, '/10'));
  await client.until(() => client.body(1));
  await client.send(setting(4, 1), widen(1, 2)).settle();
  expect(client.body(1)).toBe('xxx');
  await client.send(widen(1, 1)).settle();
  expect(client.body(1)).toBe('xxxx');
});

test('HPACK 4.2 a smaller table is acknowledged in the next block', async () => {
  const client = (await rawClient()).send(setting(1, 0), ask(1));
  await client.ended(1);
  expect(client.of(HEADERS)[0].payload[0]).toBe(0x20);
});
