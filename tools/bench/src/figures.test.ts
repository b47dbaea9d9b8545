import { expect, test } from 'vitest';
import { median, toMarkdown } from './figures.ts';

test('the median is numeric, and between the middle two of an even count', () => {
  expect([median([100, 9, 20]), median([4, 1, 2, 3])]).toEqual([20, 2.5]);
});

test('a table lines up', () => {
  expect(toMarkdown({ title: 'T', rows: [{ a: 12345, b: 'x' }] })).toBe(
    'T\n\n| a     | b   |\n| ----- | --- |\n| 12345 | x   |\n',
  );
});
