import * as fs from 'node:fs';
import { open } from 'node:fs/promises';
import { collect, toStream } from '@covey/bytes';
import { expect, test, vi } from 'vitest';
import { openSite } from './testing/site.ts';

vi.mock('node:fs/promises', { spy: true });

const [OLD, NEW] = ['o', 'n'].map((letter) => letter.repeat(600_000));

async function startStream() {
  const site = openSite({ big: OLD });
  const path = site.at('big');
  fs.utimesSync(path, 1, 1);
  // The clock behind file times is coarse, and a change must fall in a later tick.
  await vi.waitFor(() => expect(Date.now() - fs.statSync(path).ctimeMs).toBeGreaterThan(20));
  const stream = toStream((await site.fetch('/big')).body);
  const handle = await vi.mocked(open).mock.results.at(-1).value;
  const first = await stream.read();
  const closed = () => vi.waitFor(() => expect(handle.fd).toBe(-1));
  return { ...site, path, stream, first, closed };
}

test.each([
  ['replaced by a rename', (site) => site.replace('big', NEW)],
  ['moved aside', ({ path }) => fs.renameSync(path, `${path}.old`)],
  ['linked into a backup', ({ path }) => fs.linkSync(path, `${path}.old`)],
  ['removed', ({ path }) => fs.rmSync(path)],
])('a file that is %s is sent to its end', async (_, change) => {
  const site = await startStream();
  change(site);
  expect(Buffer.concat([site.first, await collect(site.stream)]).toString() === OLD).toBe(true);
  await site.closed();
});

test.each([
  ['rewritten', (path) => fs.writeFileSync(path, NEW)],
  ['truncated', (path) => fs.truncateSync(path, 10)],
  [
    'rewritten with its time put back',
    (path) => {
      fs.writeFileSync(path, NEW);
      fs.utimesSync(path, 1, 1);
    },
  ],
])('the stream of a file that is %s fails, and never ends cleanly', async (_, change) => {
  const { path, stream, closed } = await startStream();
  change(path);
  await expect(stream.read().then((bytes) => bytes?.length)).rejects.toThrow('being read');
  await expect(stream.read()).rejects.toThrow('being read');
  await closed();
});

test('cancelling during a read closes the file', async () => {
  const { stream, closed } = await startStream();
  const reading = stream.read();
  stream.cancel();
  await Promise.allSettled([reading]);
  await closed();
});

test('a small file that changes as it is opened is read again', async () => {
  const { get, write } = openSite({ a: 'old' });
  vi.mocked(open).mockImplementationOnce((path, flags) => {
    write('a', 'newer');
    return open(path, flags);
  });
  const raced = await get('/a');
  expect(raced.text).toBe('newer');
  expect(raced).toEqual(await get('/a'));
});
