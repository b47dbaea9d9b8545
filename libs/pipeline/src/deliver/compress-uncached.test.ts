import zlib, { brotliDecompressSync, constants, gunzipSync } from 'node:zlib';
import { collect } from '@covey/bytes';
import { describe, expect, test } from 'vitest';
import { reply, requestFor, Rig } from '../testing/rig.ts';

const TEXT = JSON.stringify(Array.from({ length: 9000 }, (_, id) => ({ id })));
const PRIVATE = { 'Content-Type': 'application/json', 'Cache-Control': 'private', ETag: '"v1"' };
const DECODERS = { gzip: gunzipSync, br: brotliDecompressSync, zstd: zlib.zstdDecompressSync };
const CODINGS = Object.keys(DECODERS).filter((coding) => DECODERS[coding]);

function streamOf(pieces) {
  const rest = [...pieces];
  return {
    read: async () => (rest.length > 0 ? Buffer.from(await rest.shift()) : undefined),
    cancel() {},
  };
}

function rigWith(headers = {}, site = {}, status = 200) {
  const rig = new Rig({ site });
  rig.answer = () => reply(TEXT, { ...PRIVATE, ...headers }, status);
  return rig;
}

describe.each([
  ['GET', 'n1'],
  ['POST', 'd1'],
])('a %s on %s', (method, member) => {
  test.each(CODINGS)('gets %s, whole or streamed', async (coding) => {
    const rig = rigWith();
    for (const body of [TEXT, streamOf(['', ...TEXT.match(/.{1,7001}/g), ''])]) {
      rig.answer = () => reply(body, PRIVATE);
      const { headers, bytes, length } = await rig.ask(
        '/',
        { method, headers: { 'Accept-Encoding': coding } },
        member,
      );
      expect(headers).toMatchObject({
        'content-encoding': coding,
        vary: 'Accept-Encoding',
        etag: `W/"v1-covey-${coding}"`,
      });
      expect(DECODERS[coding](bytes).toString()).toBe(TEXT);
      expect(bytes.length).toBeLessThan(TEXT.length / 3);
      expect(length).toBe(body === TEXT ? bytes.length : undefined);
    }
  });
});

test.each([
  ['gzip', constants.Z_SYNC_FLUSH],
  ['br', constants.BROTLI_OPERATION_FLUSH],
])('in %s, the start of a page is sent while its end is awaited', async (coding, finishFlush) => {
  const rig = rigWith();
  let finish;
  rig.answer = () =>
    reply(streamOf(['<head>', new Promise((resolve) => (finish = resolve))]), PRIVATE);
  const { body } = await rig.respond(requestFor('/', { headers: { 'Accept-Encoding': coding } }));
  const first = await body.read();
  expect(DECODERS[coding](first, { finishFlush }).toString()).toBe('<head>');
  finish('<body>');
  expect(DECODERS[coding](Buffer.concat([first, await collect(body)])).toString()).toBe(
    '<head><body>',
  );
});

test('a body that is cut short gets no ending', async () => {
  const rig = rigWith();
  rig.answer = () => reply({ read: () => Promise.reject(new Error('cut')), cancel() {} }, PRIVATE);
  await expect(
    rig.ask('/', { method: 'POST', headers: { 'Accept-Encoding': 'gzip' } }),
  ).rejects.toThrow('cut');
});

test.each([
  ['an event stream', { 'Content-Type': 'text/event-stream' }],
  ['an image', { 'Content-Type': 'image/png' }],
  ['no-transform', { 'Cache-Control': 'private, no-transform' }],
  ['a part', { 'Content-Range': 'bytes 0-1/9' }, {}, {}, 206],
  ['a site without compress', {}, {}, { compress: false }],
  ['a cookie from another site', {}, { Cookie: 'a=1', 'Sec-Fetch-Site': 'cross-site' }],
  [
    'credentials from another site',
    {},
    { Authorization: 'Basic a', 'Sec-Fetch-Site': 'cross-site' },
  ],
  ['a client that refuses it', {}, { 'Accept-Encoding': 'gzip;q=0, zstd;q=0' }],
])('%s is left as it is', async (_, headers, asked = {}, site = {}, status = 200) => {
  const answer = await rigWith(headers, site, status).ask('/', {
    method: 'POST',
    headers: { 'Accept-Encoding': 'gzip', ...asked },
  });
  expect([answer.headers['content-encoding'], answer.text]).toEqual([undefined, TEXT]);
});

test('the origin is given back its own tag, and the client its own', async () => {
  const rig = rigWith();
  const headers = { 'Accept-Encoding': 'gzip' };
  const { etag } = (await rig.ask('/', { headers })).headers;
  rig.answer = () => reply('', PRIVATE, 304);
  const again = await rig.ask('/', { headers: { ...headers, 'If-None-Match': etag } });
  expect([rig.seen[1].headers['if-none-match'], again.status, again.headers.etag]).toEqual([
    '"v1"',
    304,
    etag,
  ]);
});
