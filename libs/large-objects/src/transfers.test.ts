import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Budget, collect, discard } from '@covey/bytes';
import { Head } from '@covey/http-cache';
import { partKey } from '@covey/object-space';
import fc from 'fast-check';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { blockKey, bodyKey, bodyKeyOfBlock } from './block-keys.ts';
import { HeldBlocks } from './held-blocks.ts';
import { SourceFeed } from './source-feed.ts';
import { TemporaryFiles, TemporaryFolder } from './temporary-files.ts';
import { NEAR_BYTES, Transfers } from './transfers.ts';

const MIB = 2 ** 20;
const PATTERN = Uint8Array.from({ length: 251 }, (_, index) => index);
const OBJECT = Buffer.alloc(8 * MIB, PATTERN);
const SITE = { isOrigin: false };
const QUERY = { target: '/big', codings: 'identity', demands: {} };

afterEach(() => void vi.useRealTimers().unstubAllEnvs());

function streamOf(start, end, failsAt = Infinity) {
  const stream = {
    isCancelled: false,
    async read() {
      if (start >= failsAt) throw new Error('connection reset');
      return start < end
        ? OBJECT.subarray(start, (start = Math.min(start + 65_536, end)))
        : undefined;
    },
    cancel: () => void (stream.isCancelled = true),
  };
  return stream;
}

async function expectBytes(body, start, end) {
  expect(OBJECT.subarray(start, end).equals(await collect(body))).toBe(true);
}

/** Transfers before a source that honours ranges, unless `changes` alters its responses. */
function start() {
  const world = { bodies: [], changes: {}, isPurged: false, work: new Budget(), warn: vi.fn() };
  const fetch = async (_, { range }) => {
    const body = streamOf(range.start, range.end + 1);
    world.bodies.push(body);
    const head = Head.of(['Content-Range', `bytes ${range.start}-${range.end}/${OBJECT.length}`]);
    return { status: 206, head, version: 'v1', body, ...world.changes };
  };
  const space = { work: world.work, watchForPurge: () => () => world.isPurged };
  const transfers = new Transfers(space, { fetch }, { warn: world.warn });
  onTestFinished(() => transfers.close());
  const follow = async (start, end, more = {}, key = 'body') => {
    const want = {
      start,
      end,
      runEnd: OBJECT.length,
      version: 'v1',
      resumableSizeBytes: OBJECT.length,
      ...more,
    };
    return (await transfers.follow(SITE, key, QUERY, want)).body;
  };
  return Object.assign(world, { transfers, follow });
}

test("a block's key names its body, whatever the URL and the version hold", () => {
  const body = bodyKey('/a#b', { version: '"x#0-1" 9', variant: '' });
  expect(bodyKeyOfBlock(blockKey(body, 0, 10))).toBe(body);
  const others = [
    bodyKey('/a#b', { version: 'v2', variant: '' }),
    bodyKey('/a#b', { version: 'v2', variant: 'br' }),
  ];
  expect(new Set([body, ...others]).size).toBe(3);
});

describe('transfers', () => {
  test('readers who come together share a response, and a slow one loses nothing', async () => {
    const { follow, bodies, transfers, work } = start();
    const readers = await Promise.all([1, 2, 3].map(() => follow(0, OBJECT.length)));
    for (const reader of readers) await expectBytes(reader, 0, OBJECT.length);
    expect(bodies).toHaveLength(1);
    transfers.close();
    expect(work.usedBytes).toBe(0);
  });

  test('without temporary files each reader gets its own response, and the operator is told once', async () => {
    vi.stubEnv('TMPDIR', join(tmpdir(), 'covey-no-such-folder'));
    const { follow, bodies, warn } = start();
    const readers = await Promise.all([1, 2, 3].map(() => follow(0, OBJECT.length)));
    for (const reader of readers) await expectBytes(reader, 0, OBJECT.length);
    expect(bodies).toHaveLength(3);
    expect(warn.mock.calls).toEqual([[expect.anything(), expect.stringContaining('TMPDIR')]]);
  });

  test('a near range reads on, and a far one makes a new request', async () => {
    const { follow, bodies } = start();
    await expectBytes(await follow(0, 100), 0, 100);
    await expectBytes(await follow(MIB, MIB + 100), MIB, MIB + 100);
    expect(bodies).toHaveLength(1);
    await expectBytes(await follow(7 * MIB, 8 * MIB), 7 * MIB, 8 * MIB);
    expect(bodies).toHaveLength(2);
  });

  test('a far range reads on after all if the object has changed', async () => {
    const world = start();
    discard(await world.follow(0, 100));
    world.changes = { version: 'v2' };
    await expectBytes(await world.follow(7 * MIB, 8 * MIB), 7 * MIB, 8 * MIB);
  });

  test('nobody joins a response after a purge, or after it has failed', async () => {
    const world = start();
    world.changes = { body: streamOf(0, MIB, 0) };
    await expect(collect(await world.follow(0, 100))).rejects.toThrow('connection reset');
    world.changes = {};
    await expectBytes(await world.follow(0, 100), 0, 100);
    world.isPurged = true;
    await expectBytes(await world.follow(100, 200), 100, 200);
    expect(world.bodies).toHaveLength(3);
  });

  test('a response is closed after 10 s without a reader, but not under a slow one', async () => {
    vi.useFakeTimers();
    const { follow, bodies } = start();
    discard(await follow(0, 100));
    const slow = await follow(0, 100, {}, 'other');
    vi.advanceTimersByTime(9000);
    expect(bodies.map((each) => each.isCancelled)).toEqual([false, false]);
    vi.advanceTimersByTime(2000);
    expect(bodies.map((each) => each.isCancelled)).toEqual([true, false]);
    await expectBytes(slow, 0, 100);
  });

  test('at most 64 unread responses stay open, and the oldest go first', async () => {
    const { follow, bodies } = start();
    for (let index = 0; index < 66; index++) discard(await follow(0, 100, {}, `${index}`));
    expect(bodies.flatMap((each, index) => (each.isCancelled ? index : []))).toEqual([0, 1]);
  });

  const part = (range) => ({ head: Head.of(['Content-Range', `bytes ${range}/${OBJECT.length}`]) });
  test.each([
    ['another version', { version: 'v2' }, 'changed'],
    ['no validator', { version: undefined }, 'changed'],
    ['a part that starts late', part('101-199'), 'changed'],
    ['a part that ends early', part('100-198'), 'changed'],
    ['a part without Content-Range', { head: Head.EMPTY }, 'changed'],
    ['too many requests', { status: 429, version: undefined }, 'range-refused'],
    ['a server error', { status: 503, version: undefined }, 'range-refused'],
  ])('a response with %s is refused and closed', async (_, changes, code) => {
    const world = Object.assign(start(), { changes });
    await expect(world.follow(100, 200)).rejects.toMatchObject({ code });
    expect(world.bodies[0].isCancelled).toBe(true);
  });

  test('a body without a validator is not asked for again', async () => {
    const { follow, bodies } = start();
    await expect(follow(0, 100, { resumableSizeBytes: undefined })).rejects.toMatchObject({
      code: 'gone',
    });
    expect(bodies).toEqual([]);
  });
});

describe("a download's feed", () => {
  async function feedOf({
    ignoresRanges = false,
    maxResponses = Infinity,
    firstFailsAt = Infinity,
  } = {}) {
    const bodies = [];
    const feed = new SourceFeed(async (from) => {
      if (bodies.length >= maxResponses) throw new Error('changed');
      bodies.push(streamOf(from, OBJECT.length, bodies.length === 0 ? firstFailsAt : Infinity));
      return { body: bodies.at(-1), ignoresRanges };
    });
    await feed.open(0);
    const expectBlock = async (from) =>
      expectBytes(await feed.block(from, from + 100), from, from + 100);
    return { feed, bodies, expectBlock };
  }

  test.each([
    ['skips a long gap with a new request', {}, 2],
    ['reads through a long gap if the source ignores ranges', { ignoresRanges: true }, 1],
    ['falls back on its first response if no other can be had', { maxResponses: 1 }, 1],
  ])('%s', async (_, options, responses) => {
    const { feed, bodies, expectBlock } = await feedOf(options);
    for (const from of [0, NEAR_BYTES, 7 * MIB]) await expectBlock(from);
    expect(bodies).toHaveLength(responses);
    feed.close();
    expect(bodies.filter((each) => !each.isCancelled)).toEqual([]);
  });

  test('asks anew after its response broke off', async () => {
    const { expectBlock } = await feedOf({ firstFailsAt: 0 });
    await expect(expectBlock(0)).rejects.toThrow('connection reset');
    await expectBlock(0);
  });
});

describe('held blocks', () => {
  /** `nodes` says for each node which blocks it has, and whether each is pinned. */
  async function find(nodes, { needsPins = false, cooperates = true } = {}) {
    const [asked, released] = [[], []];
    const hold = async (node, _, spans) => {
      asked.push(node);
      const blocks = spans
        .map(([start]) => ({ start, pinned: nodes[node]?.[start] }))
        .filter(({ pinned }) => pinned !== undefined);
      return { node, blocks, release: () => released.push(node) };
    };
    const map = { nodeIds: ['self', 'other', 'home'], hashedHomeOf: () => 'home' };
    const held = new HeldBlocks(
      { nodeId: 'self', cooperates, hold },
      map,
      partKey('/big', 'v1'),
      needsPins,
    );
    await held.find([
      [0, 1],
      [1, 2],
    ]);
    held.release();
    held.release();
    expect(released).toEqual(asked);
    return { asked, holders: [0, 1].map((start) => held.at(start)?.hold.node) };
  }

  test.each([
    [{ self: [true, true] }, {}, ['self'], ['self', 'self']],
    [{ self: [true], home: [true, true] }, {}, ['self', 'home'], ['self', 'home']],
    [{ other: [true] }, {}, ['self', 'home', 'other'], ['other', undefined]],
    [{ home: [true, true] }, { cooperates: false }, ['self'], [undefined, undefined]],
    [{ self: [false, true], home: [true] }, {}, ['self'], ['self', 'self']],
    [
      { self: [false, true], home: [true] },
      { needsPins: true },
      ['self', 'home'],
      ['home', 'self'],
    ],
  ])('%j with %j are looked for at %j', async (nodes, options, asked, holders) => {
    expect(await find(nodes, options)).toEqual({ asked, holders });
  });
});

test('temporary files give back what was written, also across files and after the first is freed', async () => {
  const anyWrites = fc.array(fc.integer({ min: 1, max: 6 * MIB }), { minLength: 3, maxLength: 5 });
  await fc.assert(
    fc.asyncProperty(anyWrites, async (sizes) => {
      const files = new TemporaryFiles(new TemporaryFolder({ warn: vi.fn() }));
      let position = 1000;
      for (const size of sizes) {
        await files.write(position, OBJECT.subarray(0, size));
        position += size;
      }
      position = 1000;
      for (const size of sizes) {
        files.forgetBefore(position);
        await expectBytes(await files.read(position, size), 0, size);
        position += size;
      }
      files.clear();
    }),
    { seed: 1, numRuns: 5 },
  );
});
