import { expect, test } from 'vitest';
import { withoutValues } from './tail.ts';

test.each([
  ['/a?id=7&token=c2Vj==', '/a?id=*&token=*'],
  ['/a?secret&c2VjcmV0=&c2VjcmV0MQ==', '/a?*&*&*'],
  ['/a;jsessionid=1;c2Vj==/b#secret', '/a;jsessionid=*;*/b'],
])('%s is shown as %s', (target, shown) => {
  expect(withoutValues(target)).toBe(shown);
});
