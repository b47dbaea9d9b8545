import { request } from 'node:http';
import { Duplex } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { fuzz, fuzzRuns, piecesOf, seededRandom } from '@covey/harness';
import { endToEndFields, filterFields, toFieldLines } from '@covey/http-cache';
import { expect, test } from 'vitest';
import { ResponseReader } from './response-reader.ts';

const bytesOf = (text) => Buffer.from(text, 'latin1');

/** The response in these pieces, after which the connection closes; undefined if it is refused. */
function readByUs(pieces) {
  let [head, body, trailers, ended, piece] = [undefined, '', [], false, undefined];
  const listener = {
    onInterim: () => {},
    onHead: (found) => (head = found),
    onBytes: (start, end) => (body += piece.toString('latin1', start, end)),
    onEnd: (found) => ([ended, trailers] = [true, found ?? []]),
  };
  const reader = new ResponseReader(listener, 32 * 1024);
  reader.expect(true);
  try {
    for (piece of pieces) reader.push(piece, piece.length);
  } catch (error) {
    expect(error.name).toBe('Error');
    return undefined;
  }
  if (!ended && !reader.endsWithClose) return undefined;
  return { status: head.status, fieldLines: head.head.text, body, trailers };
}

function readByNode(text) {
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  return new Promise((resolve) => {
    const outgoing = request({ createConnection: () => socket }, async (incoming) => {
      const body = await buffer(incoming).catch(() => undefined);
      const fields = endToEndFields(incoming.rawHeaders);
      resolve(
        body && {
          status: incoming.statusCode,
          fieldLines: toFieldLines(filterFields(fields, (name) => name !== 'content-length')),
          body: body.toString('latin1'),
          trailers: endToEndFields(incoming.rawTrailers),
        },
      );
    });
    outgoing.on('error', () => resolve(undefined)).end();
    outgoing.on('socket', () =>
      setImmediate(() => [socket.push(bytesOf(text)), socket.push(null)]),
    );
  });
}

function responsesFrom(seed) {
  const random = seededRandom(seed);
  const below = (bound) => Math.floor(random() * bound);
  const oneOf = (...choices) => choices[below(choices.length)];
  const some = (most, make) => Array.from({ length: below(most + 1) }, make).join('');
  const content = () => some(6, () => oneOf('a', '\r\n', '0\r\n\r\n', '\xff', 'x'.repeat(300)));
  const line = (name, value) => `${name}:${oneOf(' ', ' ', '', ' \t')}${value}\r\n`;
  const field = () =>
    line(
      oneOf('ETag', 'x-A', 'Set-Cookie', 'Date', 'Hop', 'Content-Lengthy', 'Keep-Alive', "a!'~"),
      oneOf('', '1', 'a, b: c', '\xc3\xa9\xa0', 'end  ', 'y'.repeat(below(900))),
    );
  const chunk = () => {
    const data = `.${content()}`;
    return `${oneOf('', '00')}${data.length.toString(16)}${oneOf('', ';a=b')}\r\n${data}\r\n`;
  };
  const wellFormed = () => {
    const data = content();
    const [framing, body] = oneOf(
      [line(oneOf('Content-Length', 'content-length'), data.length), data],
      [
        line('Transfer-Encoding', oneOf('chunked', 'Chunked')),
        `${some(3, chunk)}0\r\n${some(2, field)}\r\n`,
      ],
      ['', data],
    );
    return [
      oneOf('', '', 'HTTP/1.1 100 Continue\r\n\r\n', 'HTTP/1.1 103 Hints\r\nLink: </a>\r\n\r\n'),
      `HTTP/1.1 ${oneOf('200 OK', '404 Not Found', '999 ', '500')}\r\n`,
      some(4, field),
      oneOf('', '', line('Connection', oneOf('close', 'keep-alive', 'Hop, close'))),
      `${framing}${some(1, field)}\r\n${body}`,
    ].join('');
  };
  const damaged = () => {
    const text = wellFormed();
    const at = below(oneOf(text.length, Math.min(text.length, 120)));
    const added = oneOf('', '\r', '\n', ' ', '\0', ':', '1', '-', '\r\nContent-Length: 2\r\n');
    return text.slice(0, at) + added + text.slice(at + below(3));
  };
  return { wellFormed, damaged };
}

const { seed, numRuns } = fuzzRuns(1000);

test("a well-formed response reads as in Node's parser", async () => {
  const { wellFormed } = responsesFrom(seed);
  for (let run = 0; run < numRuns; run++) {
    const text = wellFormed();
    const ours = readByUs(piecesOf(text));
    expect(ours, JSON.stringify(text)).toBeDefined();
    expect(ours, JSON.stringify(text)).toEqual(await readByNode(text));
  }
});

test('a damaged response that both parsers take has the same status and body', async () => {
  const { damaged } = responsesFrom(seed);
  let compared = 0;
  for (let run = 0; run < numRuns; run++) {
    const text = damaged();
    const [ours, nodes] = [readByUs(piecesOf(text)), await readByNode(text)];
    if (!ours || !nodes) continue;
    compared++;
    expect([ours.status, ours.body], JSON.stringify(text)).toEqual([nodes.status, nodes.body]);
  }
  expect(compared).toBeGreaterThan(numRuns / 5);
});

test('any bytes read the same however they are cut, and give only well-formed lines', () => {
  const responses = [
    'HTTP/1.1 200 OK\r\nETag: "a"\r\nContent-Length: 5\r\n\r\nhello',
    'HTTP/1.1 100 Continue\r\n\r\n',
    'HTTP/1.0 200\nA:b \n c\nKeep-Alive: timeout=5\nConnection: a, keep-alive\n\nrest',
    'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n02 ;x\r\nhi\r\n0\r\nA: b\r\n\r\n',
  ];
  fuzz(responses, (text) => {
    const whole = readByUs([bytesOf(text)]);
    expect(readByUs(piecesOf(text))).toEqual(whole);
    expect(whole?.fieldLines ?? '').toMatch(/^(?:[!-9;-~]+: [^\0\r\n]*\r\n)*$/);
    expect(whole?.fieldLines ?? '').not.toMatch(/^(?:content-length|transfer-encoding):/im);
  });
});
