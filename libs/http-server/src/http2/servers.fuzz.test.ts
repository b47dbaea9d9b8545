import { once } from 'node:events';
import { connect } from 'node:http2';
import { Duplex } from 'node:stream';
import { collect, toStream } from '@covey/bytes';
import { fuzzRuns } from '@covey/harness';
import { Head } from '@covey/http-cache';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  ask,
  block,
  CONTINUATION,
  data,
  dialRaw,
  END_STREAM,
  frame,
  GOAWAY,
  HEADERS,
  headers,
  listenTls,
  PADDED,
  ping,
  post,
  PREFACE,
  reset,
  respond,
  setting,
  widen,
  word,
} from '../testing/raw-http2.ts';
import { dialHttp2, reply } from '../testing/sockets.ts';
import { decodeHuffman } from './hpack/huffman.ts';

const ALLOWED = [...Array(256).keys()].filter((byte) => byte === 9 || (byte > 31 && byte !== 127));
/** The letters have short codes, so that the client finds Huffman coding worth while. */
const padded = (bytes) =>
  `e${bytes.map((byte) => String.fromCharCode(byte) + 'e'.repeat(12)).join('')}`;
const fields = fc.dictionary(
  fc.stringMatching(/^x-[a-z0-9_.~-]{1,8}$/),
  fc.array(fc.constantFrom(...ALLOWED)).map(padded),
  { maxKeys: 8 },
);
const own = (list) => list.filter((_, i) => list[i - (i % 2)].startsWith('x-'));

async function mirror({ fields, body }) {
  const source = toStream(await collect(body));
  const stream = { read: () => source.read(), cancel() {}, trailers: () => body.trailers() };
  return reply(stream, { head: Head.of(own(fields)) });
}

async function through(session, sent, body, trailers) {
  const stream = session.request({ ':method': 'POST', ...sent }, { waitForTrailers: true });
  const seen = { trailers: [] };
  stream.on('wantTrailers', () => stream.sendTrailers(trailers));
  stream.on('trailers', (_, __, raw) => (seen.trailers = raw));
  seen.fields = own((await once(stream.end(body, 'latin1'), 'response'))[2]);
  return { body: Buffer.concat(await stream.toArray()).toString('latin1'), ...seen };
}

test('both servers pass on the same fields, bodies and trailers', async () => {
  const sessions = [await dialHttp2(mirror, true), await dialHttp2(mirror, false)];
  const everyByte = [{ 'x-all': padded(ALLOWED) }, 1, {}];
  await fc.assert(
    fc.asyncProperty(
      fields,
      fc.integer({ min: 1, max: 30_000 }),
      fields,
      async (sent, count, trailers) => {
        const body = `${count}\xff`.repeat(count);
        for (const session of sessions)
          expect(await through(session, sent, body, trailers)).toEqual({
            fields: Object.entries(sent).flat(),
            body,
            trailers: Object.entries(trailers).flat(),
          });
      },
    ),
    { ...fuzzRuns(100), examples: [everyByte] },
  );
});

test("every byte is decoded from the Huffman code of Node's client", async () => {
  for (let byte = 1; byte < 256; byte++) {
    const value = padded([byte]);
    const code = await codeOf(value);
    expect(decodeHuffman(code, 0, code.length)).toBe(value);
  }
  // Node sends no NUL. Its code is that of RFC 7541, appendix B.
  expect(decodeHuffman(Buffer.from([0xff, 0xc7]), 0, 2)).toBe('\0');
});

/** Lets a client write a request to no server, and takes the last value from its header block. */
function codeOf(value) {
  return new Promise((resolve) => {
    let bytes = Buffer.alloc(0);
    const write = (chunk, _, done) => {
      bytes = Buffer.concat([bytes, chunk]);
      done();
      for (let at = PREFACE.length, end; at + 9 <= bytes.length; at = end) {
        end = at + 9 + bytes.readUIntBE(at, 3);
        if (bytes[at + 3] !== HEADERS || end > bytes.length) continue;
        resolve(bytes.subarray(bytes.indexOf('\x01~', at + 9) + 3, end));
        setImmediate(() => session.destroy());
      }
    };
    const createConnection = () => new Duplex({ read() {}, write });
    const session = connect('http://127.0.0.1', { createConnection });
    session.request({ '~': value }).on('error', () => undefined);
  });
}

const id = fc.constantFrom(1, 3, 5);
const anyFrame = fc.oneof(
  id.chain((n) =>
    fc.constantFrom(
      data(n, 'abc'),
      data(n, '\x01a\0', PADDED),
      data(n, '', END_STREAM),
      headers(n, block(['a', 'b'])),
      reset(n),
      widen(n, 70_000),
      frame(16, 0, 0, word(n) + 'u=1'),
    ),
  ),
  fc.constantFrom(
    ping(),
    setting(4, 0),
    setting(4, 99_999),
    setting(1, 0),
    widen(0, 70_000),
    frame(GOAWAY, 0, 0, word(0) + word(0)),
    frame(HEADERS, 1, 7, '\x82\x87\x84') + frame(CONTINUATION, 4, 7, '\x41\x81\x1f'),
  ),
);
const START = post(1) + post(3, '/', ['content-length', '3']) + ask(5, '/99999');

test('no sequence of frames, however changed and cut, makes the server fail', async () => {
  const errors = [];
  const listener = await listenTls(respond, { onError: (error) => errors.push(error) });
  const changes = fc.array(fc.tuple(fc.nat(9999), fc.nat(255)), { maxLength: 3 });
  await fc.assert(
    fc.asyncProperty(
      fc.array(anyFrame, { maxLength: 20, size: 'max' }),
      changes,
      fc.array(fc.nat(60)),
      async (frames, edits, cuts) => {
        let bytes = Buffer.from(START + frames.join(''), 'latin1');
        for (const [at, byte] of edits) bytes[at % bytes.length] = byte;
        const client = await dialRaw(listener);
        for (const cut of [...cuts, Infinity]) {
          client.socket.write(bytes.subarray(0, cut));
          bytes = bytes.subarray(cut);
          await new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
        }
        client.socket.end();
        await client.closed();
        expect(errors).toEqual([]);
      },
    ),
    fuzzRuns(150),
  );
});
