import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { DiskNode, seeded } from '../testing/disk-node.ts';

const keysOf = (count, prefix = '/') => Array.from({ length: count }, (_, i) => prefix + i);
const byName = (name, soft = false) => ({ names: [{ name, scope: '' }], soft });

async function filled(keys, options) {
  const node = new DiskNode(1, options);
  await node.start();
  await node.originsOf(keys);
  await node.pass(3000);
  return node;
}

test.each(['stop', 'kill', 'loss of power'])('a node is warm after a %s', async (end) => {
  const keys = keysOf(300);
  const node = await filled(keys);
  if (end === 'stop') await node.stop();
  if (end === 'loss of power') node.folder.losePower();
  await node.start();
  expect(new Set(await node.originsOf(keys))).toEqual(new Set(['disk']));
  expect(node.troubles).toEqual([]);
});

test('a request that comes while the index loads waits for it', async () => {
  const node = await filled(['/a']);
  await node.start({ waits: false });
  const [found] = await Promise.all([node.get('/a'), node.pass(500, 25)]);
  expect(found.provenance).toBe('disk');
});

test('what was fetched after a purge survives the replay of that purge', async () => {
  const node = await filled(['/a', '/b']);
  node.purge({ all: true });
  await node.get('/a');
  await node.pass(500);
  await node.start();
  expect(await node.originsOf(['/a', '/b'])).toEqual(['disk', 'loaded']);
});

test('copies outlive more purges of others than the node or the directory remembers', async () => {
  const node = await filled(['/a', '/b']);
  node.purge(byName('/b'));
  for (let i = 0; i < 30_000; i++) {
    node.purge(byName(`/other/${i}`));
    if (i % 200 === 0) await node.pass(500);
  }
  node.logLength = 10_000;
  await node.start();
  expect(await node.originsOf(['/a', '/b'])).toEqual(['disk', 'loaded']);
});

test('a disk is dropped if the log has lost a purge that its node once saw', async () => {
  const node = await filled(['/a']);
  node.purge(byName('/a'));
  await node.pass(2000);
  node.log.pop();
  await node.start();
  expect(await node.originsOf(['/a'])).toEqual(['loaded']);
});

test('a 304 writes a head and no body, and a restart finds both', async () => {
  const node = new DiskNode(1);
  [node.sizeOf, node.lifetimeMs] = [() => 100_000, 10_000];
  await node.start();
  await node.get('/a');
  await node.pass(11_000);
  const before = node.folder.writtenBytes;
  expect(await node.originsOf(['/a', '/a'])).toEqual(['confirmed', 'disk']);
  await node.pass(1000);
  expect(node.folder.writtenBytes - before).toBeLessThan(1000);
  await node.start();
  expect([node.disk.copies, ...(await node.originsOf(['/a']))]).toEqual([1, 'disk']);
});

test('a soft purge still calls for revalidation after the position has moved past it', async () => {
  const node = await filled(['/a']);
  node.purge(byName('/a', true));
  await node.pass(70_000);
  expect(node.disk.position).toBe(node.log.at(-1).position);
  await node.start();
  expect(await node.originsOf(['/a', '/a'])).toEqual(['confirmed', 'disk']);
});

test.each(['before', 'while loading after'])('an invalidation %s a kill holds', async (when) => {
  const node = await filled(['/a', '/b']);
  if (when !== 'before') await node.start({ waits: false });
  node.space.dropSpellings(node.space.digestOf('/a'), 0);
  if (when !== 'before') await node.pass(100, 25);
  await node.space.disk.erased();
  await node.start();
  expect(await node.originsOf(['/a', '/b'])).toEqual(['loaded', 'disk']);
});

test('copies made under other settings, or from a clock that was set back, are not served', async () => {
  const node = await filled(['/a', '/b']);
  node.wallMs -= 3_600_000;
  await node.start();
  expect(await node.originsOf(['/a'])).toEqual(['confirmed']);
  node.fingerprint++;
  expect(await node.originsOf(['/b'])).toEqual(['loaded']);
});

test('under churn the folder, the index and the writes keep their bounds, and popular copies stay', async () => {
  const node = new DiskNode(1, { sizeBytes: 4 * 2 ** 20 });
  const random = seeded(5);
  node.sizeOf = () => 4096;
  await node.start();
  const popular = keysOf(20, '/popular/');
  await node.originsOf(popular);
  const origins = new Set();
  for (let i = 0; i < 4000; i++) {
    await node.get(`/${i}`);
    origins.add((await node.get(popular[Math.floor(random() * 20)])).provenance);
    if (i % 100 === 0) await node.pass(200);
  }
  expect(origins).toEqual(new Set(['disk']));
  expect(node.folder.peakBytes).toBeLessThanOrEqual(4 * 2 ** 20);
  expect(node.folder.peakBytes).toBeGreaterThan(3.8 * 2 ** 20);
  expect(node.folder.writtenBytes).toBeLessThan(1.3 * 4020 * 4096);
  expect(node.disk.indexBytes / node.disk.copies).toBeLessThanOrEqual(64);
}, 30_000);

test('an index that would outgrow its memory drops the oldest copies', async () => {
  const node = await filled(keysOf(500), { maxIndexBytes: 10_000 });
  expect(node.disk.indexBytes).toBeLessThan(10_100);
  expect(await node.originsOf(['/499', '/0'])).toEqual(['disk', 'loaded']);
});

test('a disk that hangs sheds writes, and its reads become misses', async () => {
  const node = await filled(['/a'], { maxQueuedBytes: 50_000 });
  node.folder.trouble = () => new Promise(() => {});
  await node.originsOf(keysOf(200));
  expect(node.disk.counts.shed).toBeGreaterThan(150);
  expect(node.disk.log.writes.queuedBytes).toBeLessThan(52_000);
  const [found] = await Promise.all([node.get('/a'), node.pass(3000)]);
  expect(found.provenance).toBe('loaded');
});

test('what waits behind a slow write goes to the disk in one', async () => {
  const node = await filled(['/a'], { sizeBytes: 2 ** 30, maxQueuedBytes: 2 ** 24 });
  node.sizeOf = () => 300_000;
  let [writes, resume] = [0, () => {}];
  const held = new Promise((resolve) => (resume = resolve));
  node.folder.trouble = (kind) => (kind === 'write' && ++writes === 1 ? held : undefined);
  await node.originsOf(keysOf(10));
  resume();
  await node.pass(200);
  expect([writes, node.disk.counts.shed, node.disk.log.writes.queuedBytes]).toEqual([2, 0, 0]);
});

test('a file system that fills up keeps the newest copies', async () => {
  const node = await filled([]);
  node.folder.capacityBytes = 400_000;
  for (const key of keysOf(1500)) await Promise.all([node.get(key), node.pass(20)]);
  expect(node.troubles).toContain('write');
  expect(await node.originsOf(['/1450', '/0'])).toEqual(['disk', 'loaded']);
});

test('a pinned copy can be read in pieces through a purge, a clearing and churn', async () => {
  const node = new DiskNode(1);
  node.sizeOf = (key) => (key === '/a' ? 200_000 : 10_000);
  await node.start();
  await node.get('/a');
  const hold = await node.space.disk.hold('/a');
  node.purge({ all: true });
  expect(await node.space.disk.hold('/a')).toBeUndefined();
  await node.originsOf(keysOf(200));
  node.space.resetPurges('other:0:');
  await node.pass(1000);
  const before = node.folder.readBytes;
  expect(
    node
      .bodyOf('/a', '', 0)
      .subarray(70_000, 71_000)
      .equals(await hold.read(70_000, 71_000)),
  ).toBe(true);
  expect(node.folder.readBytes - before).toBeLessThan(70_000);
  hold.release();
  await node.pass(1000);
  expect(node.folder.usedBytes).toBeLessThan(20_000);
});

test("others' files are left alone, and so is a folder of a later format", async () => {
  const node = await filled(['/a']);
  for (const name of ['notes.txt', 'segment-1.covey']) node.folder.put(name, Buffer.from('mine'));
  node.space.resetPurges('other:0:');
  await node.pass(1000);
  expect([...node.folder.files.keys()].filter((name) => /notes|segment/.test(name))).toEqual([
    'notes.txt',
    'segment-1.covey',
  ]);

  const later = Buffer.from('sum:{"format":2}\n');
  later.writeUInt32LE(crc32(later.subarray(4)));
  node.folder.put('checkpoint-a.covey', later);
  await expect(node.start()).rejects.toThrow('a newer Covey (format 2)');
});
