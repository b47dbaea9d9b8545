import { setImmediate as turn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { cacheFor, reply, requestFor, Rig } from '../testing/rig.ts';

const NODES = ['n1', 'n2', 'n3'];
const BLOCK_BYTES = 65_536;
const objectOf = (sizeBytes, version = 1) =>
  Buffer.alloc(
    sizeBytes,
    Uint8Array.from({ length: 251 }, (_, index) => index * version),
  );

/** `origin.cuts` holds, for each of the next responses, after how many bytes it breaks off. */
function start({
  blockBytes = BLOCK_BYTES,
  sizeBytes = 5.5 * BLOCK_BYTES,
  kind = 'ranges',
  cuts = [],
}) {
  const rig = new Rig({ nodes: NODES, cluster: { blockBytes } });
  const origin = { object: objectOf(sizeBytes), etag: '"1"', cuts: [...cuts] };
  rig.answer = ({ range }) => {
    const isPart = range && kind === 'ranges';
    const [from, to] = isPart ? [range.start, Math.min(range.end + 1, sizeBytes)] : [0, sizeBytes];
    const bytes = origin.object.subarray(from, to);
    const cut = origin.cuts.shift() ?? Infinity;
    let sent = 0;
    const read = async () => {
      if (sent >= bytes.length) return undefined;
      if (sent >= cut) throw new Error('connection reset');
      return new Uint8Array(bytes.subarray(sent, (sent += 20_000)));
    };
    const headers = {
      ...cacheFor(60),
      ...(kind.includes('ranges') && { ETag: origin.etag }),
      ...(isPart && { 'Content-Range': `bytes ${from}-${to - 1}/${sizeBytes}` }),
    };
    const length = kind === 'no length' ? undefined : bytes.length;
    return { ...reply({ read, cancel: () => undefined }, headers, isPart ? 206 : 200), length };
  };
  return { rig, origin };
}

const anySite = fc.record({
  blockBytes: fc.constantFrom(BLOCK_BYTES, 100_000, 2 * BLOCK_BYTES),
  sizeBytes: fc.oneof(
    fc.constantFrom(4 * BLOCK_BYTES, 300_001),
    fc.integer({ min: 140_000, max: 600_000 }),
  ),
  kind: fc.constantFrom('ranges', 'ignores ranges', 'no validator', 'no length'),
});
const anyPosition = fc.oneof(
  fc.nat(600_000),
  fc.constantFrom(0, BLOCK_BYTES - 1, BLOCK_BYTES, 100_000),
);
const anyRequests = fc.array(
  fc.record({
    node: fc.constantFrom(...NODES),
    range: fc.option(fc.tuple(anyPosition, anyPosition), { freq: 2 }),
  }),
  { minLength: 1, maxLength: 4 },
);

/** Gives whether the client got all its bytes. Wrong bytes fail the test, and so does a short body that ends cleanly. */
async function download(rig, object, { node, range }) {
  const [first, last] = range?.map((each) => each % object.length).sort((a, b) => a - b) ?? [];
  const headers = range ? { Range: `bytes=${first}-${last}` } : {};
  const response = await rig.ask('/big', { headers }, node).catch(() => undefined);
  if (!response || response.status >= 500) return false;
  const wanted = response.status === 206 ? object.subarray(first, last + 1) : object;
  expect(response.bytes.length).toBe(wanted.length);
  expect(response.bytes.equals(wanted)).toBe(true);
  return true;
}

test('any ranges at any nodes get their bytes, together and then in turn', async () => {
  await fc.assert(
    fc.asyncProperty(anySite, anyRequests, async (site, requests) => {
      const { rig, origin } = start(site);
      const together = await Promise.all(
        requests.map((each) => download(rig, origin.object, each)),
      );
      expect(together).not.toContain(false);
      for (const each of requests) expect(await download(rig, origin.object, each)).toBe(true);
    }),
    { seed: 1, numRuns: 60 },
  );
});

test('responses that break off never give wrong bytes, and leave none in the cache', async () => {
  const anyCuts = fc.array(fc.nat(300_000), { minLength: 1, maxLength: 4 });
  await fc.assert(
    fc.asyncProperty(anySite, anyRequests, anyCuts, async (site, requests, cuts) => {
      const { rig, origin } = start({ ...site, cuts });
      for (const each of requests) await download(rig, origin.object, each);
      origin.cuts = [];
      for (const node of NODES) expect(await download(rig, origin.object, { node })).toBe(true);
    }),
    { seed: 2, numRuns: 60 },
  );
});

test('an object that was read once is served by every node without the origin', async () => {
  const { rig, origin } = start({});
  for (const node of NODES) expect(await download(rig, origin.object, { node })).toBe(true);
  expect(rig.seen).toHaveLength(1);
});

test.each([
  ['resumes twice within a block', [80_000, 1], true],
  ['gives up on a block after two retries', [80_000, 1, 1, 1], false],
])('a download %s', async (_, cuts, isWhole) => {
  const { rig, origin } = start({ cuts });
  expect(await download(rig, origin.object, { node: 'n1' })).toBe(isWhole);
  expect(rig.seen).toHaveLength(3);
});

test.each([
  ['ranges', 1, true],
  ['ranges', 2, false],
  ['no validator', 1, true],
  ['no validator', 2, false],
  ['no length', 1, true],
  ['no length', 2, false],
])(
  'with %s, a download that breaks off goes on into version %i: %s',
  async (kind, version, isWhole) => {
    const { rig, origin } = start({ kind, cuts: [150_000] });
    const { object } = origin;
    const { answer } = rig;
    rig.answer = (request) => {
      const response = answer(request);
      Object.assign(origin, { object: objectOf(object.length, version), etag: `"${version}"` });
      return response;
    };
    expect(await download(rig, object, { node: 'n1' })).toBe(isWhole);
  },
);

test('a client that leaves gives back the memory of its download', async () => {
  const { rig } = start({});
  const { body } = await rig.respond(requestFor('/big'));
  await body.read();
  body.cancel();
  await turn();
  const caches = NODES.map((node) => rig.members.get(node).role.cache);
  for (const cache of caches) cache.blocks.transfers.close();
  expect(caches.map(({ space }) => space.work.usedBytes)).toEqual([0, 0, 0]);
});
