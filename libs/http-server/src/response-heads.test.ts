import { once } from 'node:events';
import { collect, toStream } from '@covey/bytes';
import { Head, toFieldLines } from '@covey/http-cache';
import { describe, expect, test, vi } from 'vitest';
import { CLOSE, dial, dialHttp2, exchange, get, listen, reply } from './testing/sockets.ts';

const FILE = Buffer.from('été.pdf').toString('latin1');
const LINKS = `link: </${FILE}>; rel=preload\r\nlink: </b.css>; rel=preload; title="a, b"\r\n`;
const HINTS = `HTTP/1.1 103 Early Hints\r\n${LINKS}\r\n`;
const LARGE_LINES = `tags: ${'~'.repeat(8180)}\r\n`.repeat(16);

async function echoFile({ headers, body }) {
  const file = headers.get('x-file');
  const fieldLines = `x-file: ${file}\r\ncontent-disposition: ${file}\r\n`;
  const bytes = await collect(body);
  return reply(bytes.length > 1 ? toStream(bytes) : bytes, { head: new Head(fieldLines) });
}

describe.each([true, false])('with --fast-lane=%s', (fastLane) => {
  test('early hints keep their place and bytes, and late ones are dropped', async () => {
    const earlier = [];
    const listener = await listen(fastLane, ({ target, sendInterim }) => {
      for (const send of earlier) send(103, new Head('link: </late>\r\n'));
      earlier.push(sendInterim);
      if (target === '/hit') return reply('[hit]');
      sendInterim(103, new Head(LINKS));
      return new Promise(setImmediate).then(
        () => (sendInterim(103, new Head(LINKS)), reply('[miss]')),
      );
    });
    const text = await exchange(listener, get('/hit') + get('/miss') + get('/hit', CLOSE));
    expect(text.replace(/HTTP\/1.1 200 .*?\r\n\r\n/gs, '')).toBe(
      `[hit]${HINTS}${HINTS}[miss][hit]`,
    );
  });

  test('HTTP/1.0 gets no early hints', async () => {
    const listener = await listen(fastLane, ({ sendInterim }) => reply(typeof sendInterim));
    expect(await exchange(listener, 'GET / HTTP/1.0\r\n\r\n')).toMatch(/undefined$/);
  });

  test.each(['a', 'streamed'])(
    'fields keep their bytes around 100 Continue, with the body %s',
    async (body) => {
      const client = dial(await listen(fastLane, echoFile));
      const lines = `X-File: ${FILE}\r\nExpect: 100-continue\r\nContent-Length: ${body.length}\r\n`;
      client.socket.write(get('/', lines + CLOSE).replace('GET', 'POST'), 'latin1');
      await vi.waitFor(() => expect(client.text).toBe('HTTP/1.1 100 Continue\r\n\r\n'));
      client.socket.write(body);
      expect(await client.closed).toContain(`x-file: ${FILE}\r\ncontent-disposition: ${FILE}\r\n`);
    },
  );

  test('a head of 128 KiB is written', async () => {
    const listener = await listen(fastLane, () => reply('ok', { head: new Head(LARGE_LINES) }));
    expect(await exchange(listener, get('/', CLOSE))).toContain(LARGE_LINES);
  });
});

test('hints sent while another connection is being answered reach their own client', async () => {
  let hint;
  const listener = await listen(true, ({ target, sendInterim }) => {
    if (target === '/wait') return new Promise(() => (hint = sendInterim));
    if (target === '/second') hint(103, new Head(LINKS));
    return reply(`[${target}]`);
  });
  const waiting = dial(listener);
  waiting.socket.write(get('/wait'));
  await vi.waitFor(() => expect(hint).toBeDefined());
  expect(await exchange(listener, get('/first') + get('/second', CLOSE))).toMatch(/first.*second/s);
  await vi.waitFor(() => expect(waiting.text).toBe(HINTS));
});

describe.each([true, false])('on HTTP/2 with --fast-lane=%s', (fastLane) => {
  const linesOf = async (stream, event) => toFieldLines((await once(stream, event))[2]);

  test('early hints keep their repeats and bytes, and late ones are dropped', async () => {
    let hint;
    const session = await dialHttp2(({ sendInterim }) => {
      (hint = sendInterim)(103, new Head(LINKS));
      return reply({ read: () => new Promise(() => undefined), cancel() {} });
    }, fastLane);
    const stream = session.request({ ':path': '/' }).on('error', () => undefined);
    const [hints] = await Promise.all([linesOf(stream, 'headers'), once(stream, 'response')]);
    expect(hints).toBe(`:status: 103\r\n${LINKS}`);
    expect(() => hint(103, new Head(LINKS))).not.toThrow();
  });

  test('fields keep their bytes around 100 Continue', async () => {
    const session = await dialHttp2(echoFile, fastLane);
    const stream = session.request({ ':method': 'POST', 'x-file': FILE, expect: '100-continue' });
    await once(stream, 'continue');
    expect(await linesOf(stream.end('a'), 'response')).toContain(`x-file: ${FILE}\r\n`);
  });

  test.each([
    ['a head of 128 KiB is written', LARGE_LINES, LARGE_LINES],
    [
      'a list that Node will not repeat is joined',
      'content-language: a\r\ncontent-language: b\r\n',
      'content-language: a, b\r\n',
    ],
  ])('%s', async (_, fieldLines, received) => {
    const session = await dialHttp2(() => reply('ok', { head: new Head(fieldLines) }), fastLane);
    expect(await linesOf(session.request({ ':path': '/' }), 'response')).toContain(received);
  });
});
