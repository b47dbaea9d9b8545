import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';

const root = fileURLToPath(new URL('../../../', import.meta.url));

/** Only relative imports count, since project references allow no circle between projects. */
function importsOf(file, read) {
  const specifiers = read(file).matchAll(/\b(?:from|import)\s*\(?'(\.[^']*\.ts)'/g);
  return [...specifiers].map(([, specifier]) => join(dirname(file), specifier));
}

/** The shortest chain of imports that leads from a file back to it. */
function circleThrough(start, read = (file) => readFileSync(join(root, file), 'utf8')) {
  const chains = new Map([[start, [start]]]);
  for (const [file, chain] of chains) {
    for (const next of importsOf(file, read)) {
      if (next === start) return [...chain, start];
      if (!chains.has(next)) chains.set(next, [...chain, next]);
    }
  }
  return undefined;
}

test('a circle is found, also if it is closed by an import of types', () => {
  const files = {
    'a.ts': "import { b } from './b.ts';",
    'b.ts': "export * from './c.ts';",
    'c.ts': "import type {\n  A,\n} from './a.ts';",
  };
  expect(circleThrough('a.ts', (file) => files[file])).toEqual(['a.ts', 'b.ts', 'c.ts', 'a.ts']);
});

test.for([
  'libs/object-space/src/space-node.ts',
  'libs/object-space/src/local-node.ts',
  'libs/object-space/src/load.ts',
  'libs/pipeline/src/context.ts',
])('no circle of imports runs through %s', (file) => {
  expect(circleThrough(file)).toBeUndefined();
});
