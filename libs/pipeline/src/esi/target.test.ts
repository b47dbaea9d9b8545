import { targetOf } from '@covey/esi';
import { expect, test } from 'vitest';
import { Rig } from '../testing/rig.ts';

test.each([
  ['/a?x=%2f&y=\'"+&&z#part', '/a?x=%2f&y=\'"+&&z'],
  [' b/../c?/../d\n', '/shop/c?/../d'],
  ['?only', '/shop/page?only'],
  ['http://SITE.test/a?b', '/a?b'],
  ['https://site.test:8443/a', '/a'],
  ['//site.test', '/'],
  ['http://origin.test/a', '/a'],
  ['/caf\xc3\xa9?a b\r\nX: y', '/caf%C3%A9?a%20b%0D%0AX:%20y'],
  ['', undefined],
  ['http://other.test/a', undefined],
  ['//other.test/a', undefined],
  ['/\\other.test/a', undefined],
  ['http://site.test:9000/a', undefined],
  ['http://site.test@other.test/a', undefined],
  ['ftp://site.test/a', undefined],
  ['http://[', undefined],
])('%j names %s', (src, target) => {
  const site = new Rig().members.get('n1').cache.sites.find('site.test', '/');
  expect(targetOf(src, { host: 'site.test:8443', target: '/shop/page?q' }, site)).toBe(target);
});
