import { execFileSync } from 'node:child_process';
import { rmSync, utimesSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { expect, test, vi } from 'vitest';
import { BLOCK_BYTES, openSite } from './testing/site.ts';

vi.mock('node:fs/promises', { spy: true });

const accepting = (codings: string) => ({ fields: ['Accept-Encoding', codings] });

test('a file has its type, its validators and a lifetime', async () => {
  const response = await openSite({ 'a.css': 'body' }).get('/a.css');
  expect(response).toMatchObject({
    status: 200,
    text: 'body',
    lifetimeMs: 60_000,
    'content-type': 'text/css; charset=utf-8',
    'content-length': '4',
    'accept-ranges': 'bytes',
    'last-modified': expect.stringMatching(/GMT$/),
    etag: expect.stringMatching(/^"/),
  });
  expect(response.vary).toBeUndefined();
});

test('two copies of a small file have one ETag', async () => {
  const [one, other] = [openSite({ a: 'same' }), openSite({ a: 'same', b: 'else' })];
  utimesSync(other.at('a'), 1, 1);
  const { etag } = await one.get('/a');
  expect((await other.get('/a')).etag).toBe(etag);
  expect((await other.get('/b')).etag).not.toBe(etag);
});

test.each(['a b', 'a+b', '100%', '%41', 'a#b', 'a?b', '[a](b)', 'café', '日本語'])(
  'the name %s is served',
  async (name) => {
    expect((await openSite({ [name]: name }).get(`/${encodeURIComponent(name)}`)).text).toBe(name);
  },
);

test('folders have an index, a redirect and no listing, below a prefix', async () => {
  const { get } = openSite({ 'index.html': 'top', 'a b/x': 'x' }, { prefix: '/docs/' });
  expect((await get('/docs/')).text).toBe('top');
  expect(await get('/docs')).toMatchObject({ status: 301, location: '/docs/' });
  expect(await get('/docs//a%20b?q')).toMatchObject({ status: 301, location: '/docs/a%20b/' });
  expect((await get('/docs/a%20b/')).status).toBe(404);
  expect((await get('/docs/index.html/')).status).toBe(404);
});

test('other methods are told what is allowed', async () => {
  const { get } = openSite({});
  expect(await get('/', { method: 'PUT' })).toMatchObject({
    status: 405,
    allow: 'GET, HEAD, OPTIONS',
  });
  expect((await get('/', { method: 'OPTIONS' })).status).toBe(204);
});

test('a missing page falls back, and a missing asset gets the 404 page', async () => {
  const { get } = openSite({ 'app.html': 'app', '404.html': 'gone' }, { fallback: 'app.html' });
  expect(await get('/users/1')).toMatchObject({ status: 200, text: 'app' });
  expect(await get('/main.js')).toMatchObject({ status: 404, text: 'gone', lifetimeMs: 60_000 });
});

test('the first matching glob gives Cache-Control', async () => {
  const cacheControl = [
    { glob: 'assets/**', value: 'max-age=9' },
    { glob: '*.html', value: 'no-cache' },
  ];
  const { get } = openSite({ 'assets/a.html': '', 'b/index.html': '', c: '' }, { cacheControl });
  expect((await get('/assets/a.html'))['cache-control']).toBe('max-age=9');
  expect((await get('/b/'))['cache-control']).toBe('no-cache');
  expect((await get('/c'))['cache-control']).toBeUndefined();
});

test('each coding has its own ETag, and all vary', async () => {
  const { get } = openSite({ 'a.js': 'same', 'a.js.br': 'same', 'a.js.gz': 'same' });
  const all = await Promise.all(
    ['br, gzip', 'gzip', 'identity'].map((codings) => get('/a.js', accepting(codings))),
  );
  expect(all.map((each) => each['content-encoding'])).toEqual(['br', 'gzip', undefined]);
  expect(new Set(all.map(({ etag }) => etag)).size).toBe(3);
  for (const each of all) expect(each).toMatchObject({ status: 200, vary: 'Accept-Encoding' });
});

test('a twin left behind by an edit is ignored', async () => {
  const { get, at } = openSite({ 'a.js': 'new', 'a.js.br': 'old' });
  utimesSync(at('a.js.br'), 1, 1);
  const { text, vary } = await get('/a.js', accepting('br'));
  expect([text, vary]).toEqual(['new', undefined]);
});

test.each([
  ['/a', 'a'],
  ['/a', 'a.gz'],
  ['/missing', 'missing'],
])('a held %s is current until %s is written', async (target, name) => {
  const { get, replace } = openSite({ a: 'one' });
  const heldVersion = (await get(target)).version;
  expect(await get(target, { heldVersion })).toMatchObject({ status: 304, lifetimeMs: 60_000 });
  replace(name, 'two');
  expect((await get(target, { heldVersion })).status).toBe(200);
});

test.each([10, BLOCK_BYTES + 10])('ranges of a file of %i bytes', async (size) => {
  const { get } = openSite({ a: 'end'.padStart(size) });
  const { etag, version } = await get('/a');
  expect(await get('/a', { range: { start: size - 3, end: size + 9 } })).toMatchObject({
    status: 206,
    text: 'end',
    'content-length': '3',
    'content-range': `bytes ${size - 3}-${size - 1}/${size}`,
    etag,
    version,
  });
  const past = await get('/a', { range: { start: size, end: size } });
  expect(past).toMatchObject({ status: 416, 'content-range': `bytes */${size}` });
  expect(past.lifetimeMs).toBeUndefined();
});

test('dotfiles, pipes and what lies outside the root are missing', async () => {
  const { get, at } = openSite({
    '.env': 'private',
    '../outside': 'private',
    '.well-known/a': 'public',
    inside: '-> .well-known/a',
    hidden: '-> .env',
    out: '-> ../outside',
    up: '-> ..',
    loop: '-> loop',
  });
  execFileSync('mkfifo', [at('pipe')]);
  for (const path of ['/.env', '/%2eenv', '/hidden', '/out', '/up/outside', '/loop', '/pipe'])
    expect((await get(path)).status, path).toBe(404);
  for (const path of ['/.well-known/a', '/inside']) expect((await get(path)).text).toBe('public');
});

test('an unreadable file is 403', async () => {
  // File modes do not stop the superuser, who runs the tests in a container.
  vi.mocked(open).mockRejectedValueOnce(Object.assign(new Error('denied'), { code: 'EACCES' }));
  expect((await openSite({ a: 'a' }).get('/a')).status).toBe(403);
});

test('a vanished root rejects', async () => {
  const { get, at } = openSite({});
  rmSync(at(''), { recursive: true });
  await expect(get('/a')).rejects.toThrow('cannot be read');
});
