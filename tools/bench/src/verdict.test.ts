import { expect, it } from 'vitest';
import { judgeRatios } from './verdict.ts';

it.each([
  ['slower', [0.8, 0.82, 0.79, 0.9, 0.85, 0.7, 0.81, 0.83, 1.4]],
  ['level', [0.8, 0.82, 0.79, 0.9, 0.85, 0.7, 0.81, 1.1, 1.4]],
  ['level', [0.98, 0.98, 0.99, 0.98, 0.98, 0.99, 0.98, 0.98, 0.98]],
  ['level', [0.8, 0.8, 0.8, 0.8, 1.4]],
  ['faster', [1.2, 1.1, 1.3, 0.6, 1.2, 1.25, 1.1, 1.15, 1.2]],
])('calls it %s for %j', (verdict, ratios) => {
  expect(judgeRatios(ratios).verdict).toBe(verdict);
});
