import { expect, test } from 'vitest';
import { InFlight } from './in-flight.ts';

test('it holds what a Map would, in the same order, however often it starts anew', () => {
  const [tested, model] = [new InFlight(), new Map()];
  for (let step = 0; step < 5000; step++) {
    const key = (step * step) % 53;
    if (step % 7 < 4) for (const map of [tested, model]) map.set(key, step);
    else expect(tested.delete(key)).toBe(model.delete(key));
    expect(tested.get(key)).toBe(model.get(key));
  }
  expect([...tested]).toEqual([...model]);
});
