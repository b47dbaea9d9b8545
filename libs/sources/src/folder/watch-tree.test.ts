import { renameSync, rmSync, watch } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { openSite } from './testing/site.ts';

vi.mock('node:fs', async (original) => {
  const fs = await original<typeof import('node:fs')>();
  return { ...fs, watch: vi.fn(fs.watch) };
});

const FILES = {
  'a/b/file': 'one',
  'a/index.html': 'index',
  other: 'other',
  link: '-> hop',
  hop: '-> a/b/file',
  dangling: '-> a/later',
};

test.each([
  ['an edit', '/a/b/file', (site) => site.write('a/b/file', 'two')],
  ['a removal', '/a/b/file', (site) => rmSync(site.at('a/b/file'))],
  ['a renamed ancestor', '/a/b/file', (site) => renameSync(site.at('a'), site.at('z'))],
  ['a new twin', '/a/b/file', (site) => site.write('a/b/file.br', 'br')],
  ['an edited index', '/a/', (site) => site.write('a/index.html', 'two')],
  ['a file in new folders', '/x/y/z', (site) => site.write('x/y/z', 'z')],
  ['a new 404 page', '/missing', (site) => site.write('404.html', 'gone')],
  ["an edit of a link's target", '/link', (site) => site.write('a/b/file', 'two')],
  ['a swap of the second link in a chain', '/link', (site) => site.replace('hop', '-> other')],
  ["the arrival of a link's target", '/dangling', (site) => site.write('a/later', 'here')],
])('%s is reported for %s alone', async (_, target, change) => {
  const site = openSite(FILES);
  await site.get('/other');
  await site.get(target);
  change(site);
  await site.reported(target);
  expect([...site.changed]).toEqual([]);
});

test.each([
  ['current', '/public/a'],
  ['current/public', '/a'],
])('a deploy that swaps a link is followed from the root %s', async (root, target) => {
  const site = openSite(
    { '../v1/public/a': 'one', '../v2/public/a': 'two', '../current': '-> v1' },
    { root },
  );
  await site.get(target);
  site.replace('../current', '-> v2');
  await site.reported(target);
  expect((await site.get(target)).text).toBe('two');
  site.write('../v2/public/a', 'three');
  await site.reported(target);
});

test('a rebuilt folder behind a linked root is watched afresh', async () => {
  const site = openSite({ a: 'one', '../current': '-> site' }, { root: 'current' });
  await site.get('/a');
  renameSync(site.at(''), site.at('../old'));
  site.write('a', 'two');
  await site.reported('/a');
  await site.get('/a');
  site.write('a', 'three');
  await site.reported('/a');
});

test('continuous writes do not hold a report back', async () => {
  const site = openSite({ a: 'one' });
  await site.get('/a');
  const writer = setInterval(() => site.write('a', 'more'), 1);
  await site.reported('/a').finally(() => clearInterval(writer));
});

test('a 304 renews a key, and a key left alone is dropped', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers());
  const site = openSite({ kept: '1', dropped: '1' }, { revalidateMs: 400 });
  await site.get('/dropped');
  const heldVersion = (await site.get('/kept')).version;
  vi.advanceTimersByTime(400);
  expect((await site.get('/kept', { heldVersion })).status).toBe(304);
  vi.advanceTimersByTime(400);
  vi.useRealTimers();
  site.write('dropped', '2');
  site.write('kept', '2');
  await site.reported('/kept');
  expect([...site.changed]).toEqual([]);
});

test('without room for watchers, files are served and one warning is given', async () => {
  onTestFinished(() => void vi.mocked(watch).mockReset());
  vi.mocked(watch).mockImplementation(() => {
    throw Object.assign(new Error('no space'), { code: 'ENOSPC' });
  });
  const { get, log } = openSite(FILES);
  expect([(await get('/other')).text, (await get('/link')).text]).toEqual(['other', 'one']);
  expect(log.warn).toHaveBeenCalledOnce();
});

test('nothing is watched when watching is off, or after closing', async () => {
  vi.mocked(watch).mockClear();
  await openSite(FILES, { watch: false }).get('/other');
  const closed = openSite(FILES);
  await closed.source.close();
  await closed.get('/other');
  expect(watch).not.toHaveBeenCalled();
});

test('the root is still watched after its parent is made anew', async () => {
  const site = openSite({ 'build/public/a': 'one' }, { root: 'site/build/public' });
  await site.get('/a');
  rmSync(site.at('build'), { recursive: true });
  site.write('build/public/a', 'two');
  await site.reported('/a');
  await site.get('/a');
  renameSync(site.at('build/public'), site.at('build/old'));
  await site.reported('/a');
});
