import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { filterFields, toFieldMap } from './fields.ts';
import { Head } from './head.ts';

const sections = fc
  .array(
    fc.tuple(
      fc.constantFrom('ETag', 'etag', 'Vary', 'X-a', 'Set-Cookie'),
      fc.constantFrom('', 'a', 'a: b', 'caf\xe9, "x"'),
    ),
  )
  .map((pairs) => pairs.flat());

test('a head keeps the bytes, order and case of its fields, and reads them as a map does', () => {
  const property = fc.property(sections, (fields) => {
    const head = new Head(Head.of(fields).text);
    expect(head.fields).toEqual(fields);
    for (const name of ['etag', 'vary', 'x-a', 'date'])
      expect(head.get(name)).toBe(toFieldMap(fields).get(name));
    expect(head.without(/^etag$/).with('B', '1').fields).toEqual([
      ...filterFields(fields, (name) => name !== 'etag'),
      ...['B', '1'],
    ]);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('what is derived from a head is made once', () => {
  const [head, edit] = [Head.of(['A', '1']), vi.fn((each) => each.with('B', '2'))];
  expect(head.derive(edit)).toBe(head.derive(edit));
  expect(edit).toHaveBeenCalledOnce();
});
