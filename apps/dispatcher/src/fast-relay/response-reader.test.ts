import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ResponseReader } from './response-reader.ts';

/** Feeds the bytes in pieces of the given sizes, in turn. */
function read(text, sizes, wantsBody = true) {
  const seen = { head: undefined, body: '', trailers: undefined, ended: false };
  const reader = new ResponseReader({
    onHead: (head) => (seen.head = head),
    onBytes: (buffer, start, end) => (seen.body += buffer.toString('latin1', start, end)),
    onEnd: (trailers) => Object.assign(seen, { trailers, ended: true }),
  });
  reader.expect(wantsBody);
  for (let at = 0, turn = 0; at < text.length; turn++) {
    const piece = text.slice(at, (at += sizes[turn % sizes.length]));
    // As in the connection's shared buffer, other bytes lie beyond the end of a read.
    reader.push(Buffer.from(`${piece}\r\n\r\n`, 'latin1'), piece.length);
  }
  return seen;
}

const sizes = fc.array(fc.integer({ min: 1, max: 2000 }), { minLength: 1 });
const bytes = fc.string({ unit: fc.constantFrom('a', '\r', '\n', '0', '\xff'), minLength: 1 });
const lines = fc
  .array(fc.stringMatching(/^X-[a-z]{1,9}: [!-~]{0,900}$/), { maxLength: 4 })
  .map((all) => all.map((line) => `${line}\r\n`).join(''));

test('a response reads the same however it is framed and cut', () => {
  const property = fc.property(
    lines,
    fc.array(bytes),
    sizes,
    fc.nat(2),
    (fieldLines, chunks, cuts, way) => {
      const body = chunks.join('');
      const framed = chunks.map((chunk) => `${chunk.length.toString(16)}\r\n${chunk}\r\n`).join('');
      const rest = [
        `${fieldLines}Content-Length: ${body.length}\r\n\r\n${body}`,
        `content-length: ${body.length}\r\nKeep-Alive: timeout=5\r\n${fieldLines}\r\n${body}`,
        `${fieldLines}Transfer-Encoding: chunked\r\n\r\n${framed}0\r\nSum: 1\r\n\r\n`,
      ][way];
      expect(read(`HTTP/1.1 200 OK\r\n${rest}`, cuts)).toEqual({
        head: {
          status: 200,
          fieldLines,
          length: way === 2 ? undefined : body.length,
          closes: false,
        },
        body,
        trailers: way === 2 ? ['Sum', '1'] : undefined,
        ended: true,
      });
    },
  );
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('the answer to HEAD, and a 304, end with their head', () => {
  expect(read('HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\n', [9], false).ended).toBe(true);
  expect(read('HTTP/1.1 103 Hints\r\n\r\nHTTP/1.1 304 Same\r\n\r\n', [9])).toMatchObject({
    head: { status: 304 },
    ended: true,
  });
});

test.each([
  'SSH-2.0\r\n\r\n',
  'HTTP/1.1 200 OK\r\nContent-Length: 1\r\n\r\nab',
  'HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\n',
  'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nab\r\n',
  'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n-1\r\n',
  `HTTP/1.1 200 OK\r\nX: ${'x'.repeat(200_000)}`,
])('what no node writes is an error (%#)', (text) => {
  expect(() => read(text, [4096])).toThrow();
});
