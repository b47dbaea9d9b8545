import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { openSource } from '@covey/sources';
import { expect, onTestFinished, test, vi } from 'vitest';
import { cacheFor, reply, requestFor, Rig } from '../testing/rig.ts';

const HIT = 'hit; detail=local';

/** A real folder before the rig's scripted origin. */
function rigWith(files, { site = {}, origin = {}, folder = {}, ...options } = {}) {
  const root = mkdtempSync(join(tmpdir(), 'covey-otherwise-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const write = (name, text) => {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), text);
  };
  for (const [name, text] of Object.entries(files)) write(name, text);
  const otherwise = { kind: 'origin', urls: ['http://origin.test'], ...origin };
  const scripted = { fetch: async (request) => rig.fetch(request), close: async () => undefined };
  const rig = new Rig({
    site: { ...site, source: { kind: 'folder', root, otherwise, ...folder } },
    openSource: (settings, context) =>
      settings.kind === 'folder' ? openSource(settings, context) : scripted,
    ...options,
  });
  return Object.assign(rig, { write, remove: (name) => rmSync(join(root, name)) });
}

test.each([
  ['/a.css?v=2', 'css'],
  ['/docs/', 'docs'],
  ['/docs', 'Moved Permanently\n'],
  ['/', 'page /'],
  ['/missing?b=1&a=2', 'page /missing?b=1&a=2'],
  ['/images', 'page /images'],
  ['/images/', 'page /images/'],
  ['/a%2Fb', 'page /a%2Fb'],
  ['/.env', 'page /.env'],
  ['/config.php', 'page /config.php'],
  ['/config.ph%70', 'page /config.ph%70'],
  ['/config.php/a', 'page /config.php/a'],
])('%s is answered with %j', async (target, text) => {
  const files = { 'a.css': 'css', 'docs/index.html': 'docs', 'images/a.png': '', '404.html': '' };
  const rig = rigWith({ ...files, '.env': 'secret', 'config.php': 'secret' });
  expect((await rig.ask(target)).text).toBe(text);
  expect(await rig.ask(target)).toMatchObject({ text, cache: HIT });
  expect(rig.respond(requestFor(target))).not.toBeInstanceOf(Promise);
});

test('other methods and WebSockets go to the origin, even for a file', async () => {
  const rig = rigWith({ a: 'file' });
  for (const request of [{ method: 'POST' }, { method: 'OPTIONS' }, { upgrade: true }])
    expect((await rig.ask('/a', request)).text).toBe('page /a');
});

test("the origin is told of the client, and its private answers and 404s are the origin's own", async () => {
  const rig = rigWith({}, { nodes: ['n1', 'n2'], origin: { preserveHost: true } });
  rig.answer = ({ headers }) =>
    reply(`${headers.host} ${headers.cookie}`, cacheFor(60, 'private'), 404);
  for (const [cookie, node] of [
    ['a=1', 'n1'],
    ['a=2', 'n1'],
    ['a=3', 'n2'],
  ]) {
    const { status, text } = await rig.ask('/me', { headers: { cookie } }, node);
    expect([status, text]).toEqual([404, `site.test ${cookie}`]);
  }
  expect(rig.seen).toHaveLength(3);
});

test('a pass is for the origin alone, and a rewrite applies once', async () => {
  const rules = [
    { match: [{ cookie: ['session'] }], pass: true },
    { match: [{ path: ['/v1/**'] }], rewrite: '/v1/v1/$1' },
  ];
  const rig = rigWith({ 'a.css': 'css', 'v1/v1/b': 'file' }, { site: { rules } });
  const member = { headers: { cookie: 'session=1' } };
  await rig.ask('/a.css');
  await rig.ask('/page');
  expect((await rig.ask('/a.css', member)).cache).toBe(HIT);
  expect((await rig.ask('/page', member)).cache).toBe('fwd=bypass');
  expect([(await rig.ask('/v1/a')).text, (await rig.ask('/v1/b')).text]).toEqual([
    'page /v1/v1/a',
    'file',
  ]);
});

test('a file that appears wins over a fresh copy from the origin, also in the front cache', async () => {
  const rig = rigWith({}, { cluster: { burstThreshold: 2 } });
  const until = (expected) =>
    vi.waitFor(async () => expect(await rig.ask('/a?x', {}, 'd1')).toMatchObject(expected), {
      interval: 5,
      timeout: 5000,
    });
  await until({ text: 'page /a?x', cache: 'hit; detail=front' });
  rig.write('a', 'file');
  await until({ text: 'file' });
  rig.remove('a');
  await until({ text: 'page /a?x' });
});

test('it wins too where nothing is watched, once the folder is checked again', async () => {
  const rig = rigWith({}, { folder: { watch: false } });
  await rig.ask('/a');
  rig.write('a', 'file');
  expect((await rig.ask('/a')).text).toBe('page /a');
  rig.nowMs += 10_000;
  expect((await rig.ask('/a')).text).toBe('file');
});

test.each([
  [{ urls: ['http://one.test/a?x=1'] }, ['one.test /a?x=1']],
  [{ urls: ['/a'] }, ['one.test /a']],
  [{ prefixes: ['http://two.test/'] }, ['two.test /a?x=1']],
  [{ tags: ['t'] }, ['one.test /a', 'one.test /a?x=1', 'two.test /a?x=1']],
])('the purge %j has the origin asked for %j', async (request, asked) => {
  const rig = rigWith({}, { origin: { preserveHost: true } });
  rig.answer = () => reply('page', { ...cacheFor(60), 'Surrogate-Key': 't' });
  const askAll = async () => {
    for (const [Host, target] of [
      ['one.test', '/a'],
      ['one.test', '/a?x=1'],
      ['two.test', '/a?x=1'],
    ])
      await rig.ask(target, { headers: { Host } });
    return rig.seen.splice(0).map(({ headers, target }) => `${headers.host} ${target}`);
  };
  await askAll();
  rig.members.get('n1').role.cache.purge({ position: 'log:1:a', request });
  expect(await askAll()).toEqual(asked);
});

test("a purge reaches a file whatever its query, and a POST drops the origin's copy", async () => {
  const rig = rigWith({ a: 'file' });
  for (const target of ['/a', '/b?x']) await rig.ask(target);
  rig.members.get('n1').role.cache.purge({ position: 'log:1:a', request: { urls: ['/a?v=1'] } });
  await rig.ask('/b?x', { method: 'POST' });
  for (const target of ['/a', '/b?x'])
    expect((await rig.ask(target)).cache).toBe('fwd=uri-miss; stored');
});
