import { expect, test } from 'vitest';
import { createStrategy } from './index.ts';

function picks(name, loads) {
  const strategy = createStrategy(name);
  const nodes = loads.map((inFlight, index) => ({ id: 'abc'[index], inFlight }));
  return Array.from({ length: 6 }, () => strategy.pick(nodes).id).join('');
}

test('round-robin takes turns whatever the load', () => {
  expect(picks('round-robin', [9, 0, 0])).toBe('abcabc');
});

test('least-load takes the idlest, and turns among equals', () => {
  expect(picks('least-load', [2, 1, 3])).toBe('bbbbbb');
  expect(picks('least-load', [0, 0, 0])).toBe('abcabc');
});
