import { expect, test } from 'vitest';
import { median, spreadOf, toMarkdown } from './figures.ts';

test('the median is numeric, and between the middle two of an even count', () => {
  expect([median([100, 9, 20]), median([4, 1, 2, 3])]).toEqual([20, 2.5]);
});

test('a spread has both ends', () => {
  expect(spreadOf([20, 100, 9])).toEqual({ median: 20, min: 9, max: 100 });
});

test('a table lines up', () => {
  expect(
    toMarkdown({ title: 'T', rows: [{ a: 12345 }], cells: ({ a }) => ({ a: String(a), b: 'x' }) }),
  ).toBe('T\n\n| a     | b   |\n| ----- | --- |\n| 12345 | x   |\n');
});
