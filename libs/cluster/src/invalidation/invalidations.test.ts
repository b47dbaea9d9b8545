import { PeerFailure, PeerGone } from '@covey/object-space';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Invalidations } from './invalidations.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const NEVER = new Promise(() => {});
const numbers = (count) => Array.from({ length: count }, (_, i) => String(i + 1));

/** Members around spaces that only note what they are told. A key is its own digest. */
function clusterOf(...ids) {
  const startMs = Date.now();
  const members = {};
  /** By id, what a call to that member gives in place of its answer. */
  const troubles = {};
  let started = 0;
  function start(id) {
    const member = { id, incarnation: `${id}.${++started}`, state: 'up' };
    Object.assign(member, { dropped: new Set(), expiries: 0, isInDoubt: false, position: 'a:0:' });
    const space = {
      digestOf: Number,
      dropSpellings: (digest) => member.dropped.add(digest),
      invalidate: async () =>
        void (await Promise.allSettled(Object.values(troubles).map((f) => f()))),
      expireAll: () => member.expiries++,
      beginDoubt: () => (member.isInDoubt = true),
      endDoubt: () => (member.isInDoubt = false),
      hasApplied: (position) => position === member.position,
      get purgePosition() {
        return member.position;
      },
      disk: id.startsWith('n') ? { isCaughtUp: false, erased() {} } : undefined,
    };
    const call = async (to, message) =>
      troubles[to]?.() ?? members[to].invalidations.serve(id, JSON.parse(JSON.stringify(message)));
    const environment = { transport: { call }, nowMs: () => Date.now() - startMs };
    member.invalidations = new Invalidations(id, space, environment);
    members[id] = member;
    showView();
    return member;
  }
  function showView() {
    const listed = Object.values(members);
    const withPrefix = (prefix, more) =>
      listed.filter(({ id }) => id.startsWith(prefix)).map((each) => ({ ...each, ...more }));
    const nodes = withPrefix('n', { memoryBytes: 1, diskBytes: 1 });
    const dispatchers = withPrefix('d', { memoryBytes: 0 });
    for (const { invalidations } of listed) invalidations.use({ nodes, dispatchers, holders: [] });
  }
  function stop(id) {
    delete members[id];
    showView();
  }
  async function tick(ms) {
    for (let left = ms; left > 0; left -= 50) {
      await vi.advanceTimersByTimeAsync(50);
      for (const { invalidations } of Object.values(members)) invalidations.tick();
    }
    await vi.advanceTimersByTimeAsync(0);
  }
  ids.forEach(start);
  return { members, troubles, start, stop, showView, tick };
}

/** Runs the clock, but no member's `tick`, and gives how long the work took. */
async function timed(work) {
  const startMs = Date.now();
  let tookMs;
  void work.then(() => (tookMs = Date.now() - startMs));
  await vi.advanceTimersByTimeAsync(1000);
  return tookMs;
}

test('an invalidation reaches every node before it resolves', async () => {
  const { n1, n2, d1 } = clusterOf('n1', 'n2', 'd1').members;
  const dropped = d1.invalidations.invalidate(['7']).then(() => [...n1.dropped, ...n2.dropped]);
  expect(await timed(dropped)).toBe(0);
  expect(await dropped).toEqual([7, 7]);
});

test.each(['before', 'after'])(
  'a POST waits 250 ms for a member that froze %s its first batch',
  async (when) => {
    const { members, troubles } = clusterOf('n1', 'n2');
    if (when === 'after') await timed(members.n1.invalidations.invalidate(['1']));
    troubles.n2 = () => NEVER;
    for (const key of ['2', '3']) {
      const tookMs = await timed(members.n1.invalidations.invalidate([key]));
      expect(Math.abs(tookMs - 250)).toBeLessThanOrEqual(1);
    }
  },
);

test('an invalidation is sent again until it is confirmed, also to the next process on that disk', async () => {
  const { members, troubles, start, tick } = clusterOf('n1', 'd1');
  await timed(members.d1.invalidations.invalidate(['1']));
  troubles.n1 = () => Promise.reject(new PeerFailure('cut off'));
  await timed(members.d1.invalidations.invalidate(['2']));
  await tick(10_000);
  delete troubles.n1;
  const n1 = start('n1');
  await tick(200);
  expect([...n1.dropped]).toEqual([2]);
});

test('a node that returns hears from a dispatcher what it missed, and nothing older', async () => {
  const { members, start, stop, tick } = clusterOf('n1', 'd1');
  await timed(members.d1.invalidations.invalidate(['1']));
  await tick(10_000);
  stop('n1');
  await timed(members.d1.invalidations.invalidate(['2']));
  const n1 = start('n1');
  expect(await timed(n1.invalidations.catchUp(5000))).toBe(0);
  expect([[...n1.dropped], n1.isInDoubt, n1.expiries]).toEqual([[2], false, 0]);
});

test('what a node learnt when it returned is passed on after the sender has gone', async () => {
  const { members, start, stop } = clusterOf('d1');
  await timed(members.d1.invalidations.invalidate(['1']));
  await timed(start('n1').invalidations.catchUp(5000));
  stop('d1');
  const n2 = start('n2');
  await timed(n2.invalidations.catchUp(5000));
  expect([...n2.dropped]).toEqual([1]);
});

test('a silent member leaves doubt after 500 ms, until it answers', async () => {
  const { members, troubles, start, tick } = clusterOf('d1');
  await timed(members.d1.invalidations.invalidate(['1']));
  troubles.d1 = () => Promise.reject(new PeerFailure('silent'));
  const n1 = start('n1');
  expect(await timed(n1.invalidations.catchUp(5000))).toBe(500);
  await tick(20_000);
  expect(n1.isInDoubt).toBe(true);
  delete troubles.d1;
  await tick(300);
  expect([[...n1.dropped], n1.isInDoubt]).toEqual([[1], false]);
});

test.each([
  ['refuses connections', new PeerGone('refused'), {}, false],
  ['has exited', new PeerFailure('not known'), { state: 'down', exited: true }, false],
  ['is down but may run', new PeerFailure('not known'), { state: 'down', exited: false }, true],
])('a member that %s', async (_, failure, listing, isInDoubt) => {
  const { members, troubles, start } = clusterOf('d1');
  Object.assign(members.d1, listing);
  troubles.d1 = () => Promise.reject(failure);
  const n1 = start('n1');
  await timed(n1.invalidations.catchUp(5000));
  expect(n1.isInDoubt).toBe(isInDoubt);
});

test('a member that was down before this one left is not waited for', async () => {
  const { members, troubles, showView, tick } = clusterOf('n1', 'n2');
  Object.assign(members.n2, { state: 'down', exited: false });
  troubles.n2 = () => NEVER;
  showView();
  await tick(10_000);
  expect(await timed(members.n1.invalidations.catchUp(5000))).toBe(0);
});

test('a member of a release that knows no such question leaves no doubt', async () => {
  const { troubles, start } = clusterOf('n2');
  troubles.n2 = () => ({ type: 'absent' });
  const n1 = start('n1');
  expect([await timed(n1.invalidations.catchUp(5000)), n1.isInDoubt]).toEqual([0, false]);
});

test('a disk is in doubt until its node has applied the purges that another member has', async () => {
  const { members, start, tick } = clusterOf('n2');
  members.n2.position = 'a:1:x';
  const n1 = start('n1');
  await timed(n1.invalidations.catchUp(5000));
  await tick(1000);
  expect(n1.isInDoubt).toBe(true);
  n1.position = 'a:1:x';
  await tick(50);
  expect(n1.isInDoubt).toBe(false);
});

test('forgotten invalidations make the copies of those who missed them stale, and of no others', async () => {
  const { members, start, stop, tick } = clusterOf('d1');
  await timed(members.d1.invalidations.invalidate(numbers(135_000)));
  const n1 = start('n1');
  await timed(n1.invalidations.catchUp(5000));
  stop('d1');
  const n2 = start('n2');
  await timed(n2.invalidations.catchUp(5000));
  await tick(10_000);
  const n3 = start('n3');
  await timed(n3.invalidations.catchUp(5000));
  expect([n1, n2, n3].map(({ expiries }) => expiries > 0)).toEqual([true, true, false]);
});

test('a stream of POSTs calls each member less often in a larger cluster, and each is told before its answer', async () => {
  async function callsToOneOf(size) {
    const { members, troubles } = clusterOf('d1', ...numbers(size).map((i) => `n${i}`));
    await timed(members.d1.invalidations.invalidate(['1000']));
    let calls = 0;
    troubles.n1 = () => void calls++;
    const posts = [];
    for (const key of numbers(200)) {
      const isTold = () => members[`n${size}`].dropped.has(Number(key));
      posts.push(members.d1.invalidations.invalidate([key]).then(isTold));
      posts.push(members.d1.invalidations.invalidate([key]).then(isTold));
      await vi.advanceTimersByTimeAsync(1);
    }
    await vi.advanceTimersByTimeAsync(50);
    expect(new Set(await Promise.all(posts))).toEqual(new Set([true]));
    return calls;
  }
  const [few, many] = [await callsToOneOf(2), await callsToOneOf(16)];
  expect(16 * many).toBeLessThan(2 * few);
});

test('a lone POST does not wait for others, once a burst is over', async () => {
  const { members } = clusterOf('d1', ...numbers(16).map((i) => `n${i}`));
  const post = (key) => members.d1.invalidations.invalidate([key]);
  await timed(Promise.all(numbers(8).map(post)));
  await vi.advanceTimersByTimeAsync(1000);
  let isAnswered = false;
  void post('9').then(() => (isAnswered = true));
  await vi.advanceTimersByTimeAsync(1);
  expect(isAnswered).toBe(true);
});
