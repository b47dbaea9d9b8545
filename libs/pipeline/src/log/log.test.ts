import { expect, test, vi } from 'vitest';
import { RELAY_TOKEN, Rig } from '../testing/rig.ts';

test('each request is counted under one outcome, where it was answered', async () => {
  const rig = new Rig();
  // The front cache is not to answer.
  rig.leaseEndsAtMs = 0;
  for (const method of ['GET', 'GET', 'GET', 'POST']) await rig.ask('/', { method }, 'd1');
  expect(rig.members.get('n1').outcomes).toMatchObject({ miss: 1, local: 2, bypass: 1, peer: 0 });
  expect(Object.values(rig.members.get('d1').outcomes)).toEqual(Array(7).fill(0));
});

test('a node leaves to the dispatcher the counting and logging of what that relays', async () => {
  const rig = new Rig();
  const parts = rig.members.get('n1');
  parts.accessLog = { write: vi.fn() };
  await rig.ask('/relayed', { headers: { 'covey-relay': RELAY_TOKEN } });
  await rig.ask('/direct');
  expect(parts.meter.read().responses['2xx']).toBe(1);
  expect(
    parts.accessLog.write.mock.calls.map(([address, { target }]) => [address, target]),
  ).toEqual([['192.0.2.1', '/direct']]);
});

test("a sampled request's span ends with its outcome, and no other request makes one", async () => {
  const rig = new Rig();
  const attributes = {};
  const span = { set: (more) => Object.assign(attributes, more), rename: vi.fn(), end: vi.fn() };
  rig.tracer.start = vi.fn(() => span);
  await rig.ask('/');
  expect(rig.tracer.start).not.toHaveBeenCalled();
  rig.tracer.sample = () => ({});
  await rig.ask('/');
  expect(span.rename).toHaveBeenCalledWith(expect.stringMatching(/^GET from client: .*hit/));
  expect(attributes).toMatchObject({
    'covey.cache.outcome': 'local',
    'http.response.status_code': 200,
  });
  expect(span.end.mock.calls).toEqual([[undefined]]);
});
