import { brotliCompressSync, gunzipSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { esiSite, gate, html, include, streamOf, timesAsked } from '../testing/esi-site.ts';
import { cacheFor, read, reply, requestFor } from '../testing/rig.ts';

const TEXT = 'some text. '.repeat(300);
const GZIP = { headers: { 'Accept-Encoding': 'gzip' } };
const MODIFIED = 'Mon, 01 Jan 2024 00:00:00 GMT';
const VALIDATORS = { ETag: '"t"', 'Last-Modified': MODIFIED, 'Accept-Ranges': 'bytes' };

/** A source that answers conditions and ranges itself. */
const served = (text, cacheControl) => (request) => {
  const headers = { ...VALIDATORS, 'Cache-Control': cacheControl };
  if (request.headers['if-none-match'] || request.headers['if-modified-since'])
    return reply('', headers, 304);
  const [, first, last] = /(\d+)-(\d+)/.exec(request.headers.range ?? '') ?? [];
  const range = request.range ?? (first && { start: Number(first), end: Number(last) });
  if (!range)
    return { ...html(request.method === 'HEAD' ? '' : text, headers), length: text.length };
  const end = Math.min(range.end, text.length - 1);
  headers['Content-Range'] = `bytes ${range.start}-${end}/${text.length}`;
  return html(text.slice(range.start, end + 1), headers, 206);
};

const WAYS = [
  ['cached', 'max-age=60', {}],
  ['cached in blocks', 'max-age=60', { cluster: { blockBytes: 1024 }, nodes: ['n1', 'n2'] }],
  ['private', 'private', { cluster: { blockBytes: 1024 } }],
  ['passed', 'max-age=60', { rules: [{ pass: true }] }],
];

test.each(WAYS)(
  "a %s template's validators and length do not stand for the page",
  async (_, cacheControl, options) => {
    const rig = esiSite({ '/': served(TEXT + include('/f'), cacheControl), '/f': 'f' }, options);
    for (const headers of [
      { Range: 'bytes=2000-2001' },
      {},
      { 'If-None-Match': '"t"' },
      { 'If-Modified-Since': MODIFIED },
      { Range: 'bytes=0-1', 'If-Range': '"t"' },
    ]) {
      const page = await rig.ask('/', { headers });
      expect([page.status, page.text]).toEqual([200, `${TEXT}f`]);
      expect(Object.keys(page.headers).join()).not.toMatch(/etag|modified|range/);
    }
    const head = await rig.ask('/', { method: 'HEAD' });
    expect([head.status, head.length, head.headers.etag]).toEqual([200, undefined, undefined]);
  },
);

test.each(WAYS)(
  'a %s page without tags keeps its head, conditions and ranges',
  async (_, cacheControl, options) => {
    const rig = esiSite({ '/': served(TEXT, cacheControl) }, options);
    const headers = { etag: '"t"', 'cache-control': cacheControl };
    for (let i = 0; i < 2; i++)
      expect(await rig.ask('/')).toMatchObject({ text: TEXT, length: TEXT.length, headers });
    expect((await rig.ask('/', { headers: { 'If-None-Match': '"t"' } })).status).toBe(304);
    const part = await rig.ask('/', { headers: { Range: 'bytes=5-8' } });
    expect([part.status, part.text]).toEqual([206, 'text']);
  },
);

test.each([
  ['Covey', () => html(TEXT)],
  ['the origin', () => html(gzipSync(TEXT), { ...cacheFor(60), 'Content-Encoding': 'gzip' })],
])('a page without tags that %s compressed is a hit without a promise', async (_, page) => {
  const rig = esiSite({ '/': page }, { cluster: { burstThreshold: 2 } });
  await expect.poll(async () => (await rig.ask('/', GZIP, 'd1')).cache).toBe('hit; detail=front');
  for (const member of ['n1', 'd1']) {
    const response = rig.respond(requestFor('/', GZIP), member);
    expect(response).not.toBeInstanceOf(Promise);
    expect(gunzipSync((await read(response)).bytes).toString()).toBe(TEXT);
  }
});

test('a hot template is assembled by a node, once', async () => {
  const rig = esiSite(
    { '/': include('/raw'), '/raw': include('/never') },
    { rules: [{ match: { path: '/raw' }, esi: false }], cluster: { burstThreshold: 2 } },
  );
  for (let i = 0; i < 10; i++) expect((await rig.ask('/', {}, 'd1')).text).toBe(include('/never'));
  expect(rig.members.get('d1').cache.space.copies).toBe(0);
});

test('the front cache does not send a template that it copied for a request without ESI', async () => {
  const rig = esiSite(
    { '/': include('/f'), '/f': 'f' },
    {
      rules: [
        { match: { header: { 'X-Raw': '*' } }, esi: false },
        { 'request-headers': { 'Surrogate-Capability': 'same' } },
      ],
      cluster: { burstThreshold: 2 },
    },
  );
  const raw = () => rig.ask('/', { headers: { 'X-Raw': '1' } }, 'd1');
  await expect.poll(async () => (await raw()).cache).toBe('hit; detail=front');
  expect(await rig.ask('/', {}, 'd1')).toMatchObject({ text: 'f', cache: 'hit; detail=local' });
});

test.each([[{}], [{ rules: [{ pass: true }] }]])(
  'a source may compress templates and fragments',
  async (options) => {
    const packed = (coding, bytes) => () =>
      html(bytes, { ...cacheFor(60), 'Content-Encoding': coding });
    const rig = esiSite(
      {
        '/': packed('gzip', gzipSync(TEXT + include('/f'))),
        '/f': packed('br', brotliCompressSync('f')),
        '/broken': packed('gzip', gzipSync(TEXT).subarray(0, 30)),
      },
      options,
    );
    for (let i = 0; i < 2; i++) {
      const page = await rig.ask('/', { headers: { 'Accept-Encoding': 'zstd, gzip' } });
      expect(gunzipSync(page.bytes).toString()).toBe(`${TEXT}f`);
    }
    expect(rig.seen[0].headers['accept-encoding']).toBe('gzip');
    expect((await rig.ask('/broken', GZIP)).status).toBe(502);
  },
);

test('a page that is too slow to be searched first is searched as it is sent', async () => {
  const rest = gate();
  const rig = esiSite({ '/': () => html(streamOf(['a', rest.opened])) });
  const first = await rig.respond(requestFor('/'));
  rest.open('b');
  expect((await read(first)).text).toBe('ab');
  const hit = await rig.ask('/');
  expect([hit.text, hit.headers['cache-control'], timesAsked(rig, '/')]).toEqual([
    'ab',
    'max-age=60',
    1,
  ]);
});

test('tags stay as they are in what is no text, and where the rule does not hold', async () => {
  const tag = include('/f');
  const rules = [{ match: { 'response-header': { 'Surrogate-Control': '*ESI/1.0*' } }, esi: true }];
  const marked = { ...cacheFor(60), 'Surrogate-Control': 'content="ESI/1.0"' };
  const rig = esiSite(
    {
      '/marked': () => html(tag, marked),
      '/unmarked': tag,
      '/image': () => html(tag, { ...marked, 'Content-Type': 'image/png' }),
      '/f': 'f',
    },
    { site: { rules } },
  );
  const pages = await Promise.all(['/marked', '/unmarked', '/image'].map((path) => rig.ask(path)));
  expect(pages.map(({ text }) => text)).toEqual(['f', tag, tag]);
});
