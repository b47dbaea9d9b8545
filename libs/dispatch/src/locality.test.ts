import { HomeMap } from '@covey/tables';
import { expect, test } from 'vitest';
import { createStrategy } from './index.ts';

function setUp() {
  const nodes = ['a', 'b', 'c', 'd'].map((id) => ({ id, weight: 1, inFlight: 0 }));
  const map = new HomeMap({ epoch: 1, nodes, partitions: [] });
  const clock = { nowMs: 0 };
  const strategy = createStrategy('locality', {
    homeOf: (key, except) => map.homeOf(key, except),
    nowMs: () => clock.nowMs,
  });
  /** The nodes that this many requests at once go to. */
  const burst = (key, size) => {
    for (let i = 0; i < size; i++) strategy.pick(key, nodes).inFlight++;
    const used = nodes.filter((node) => node.inFlight > 0).map(({ id }) => id);
    for (const node of nodes) node.inFlight = 0;
    return used;
  };
  return { nodes, map, clock, strategy, burst };
}

test('a URL goes to its home, or to the next when that is out', () => {
  const { nodes, map, strategy } = setUp();
  for (let i = 0; i < 50; i++) {
    const home = strategy.pick(`/${i}`, nodes);
    expect(home.id).toBe(map.homeOf(`/${i}`));
    expect(strategy.pick(`/${i}`, nodes, [home]).id).toBe(map.homeOf(`/${i}`, [home.id]));
  }
});

test('a URL spreads while its home is overloaded, and gathers again', () => {
  const { map, clock, burst } = setUp();
  expect(burst('/hot', 8)).toEqual([map.homeOf('/hot')]);
  expect(burst('/hot', 20)).toHaveLength(2);
  expect(burst('/hot', 400)).toHaveLength(4);
  clock.nowMs += 2000;
  expect(burst('/hot', 8)).toHaveLength(3);
  clock.nowMs += 4000;
  expect(burst('/hot', 8)).toEqual([map.homeOf('/hot')]);
});
