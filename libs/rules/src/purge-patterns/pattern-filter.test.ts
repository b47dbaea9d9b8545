import { clusterSettingsSchema, defaultClusterSettings } from '@covey/config';
import { Head } from '@covey/http-cache';
import { beforeAll, expect, test } from 'vitest';
import { HttpNaming } from '../http-naming.ts';
import { Sites } from '../sites.ts';
import { blockTagsOf } from './head-fields.ts';
import { loadRegexEngine } from './linear-regex.ts';
import { narrowedPurgeOf } from './narrowed-purge.ts';
import { PatternFilter } from './pattern-filter.ts';

const origin = (preserveHost) => ({ kind: 'origin', urls: ['http://127.0.0.1:9'], preserveHost });
const sites = new Sites();
sites.use(
  clusterSettingsSchema.parse({
    ...defaultClusterSettings('/'),
    sites: [
      { name: 'each', source: origin(true) },
      { name: 'shared', hosts: ['a.test', 'b.test'], source: origin(false) },
    ],
  }).sites,
);
const META = { head: new Head('Content-Type: text/html\r\nX-Pool: a\r\nX-Pool: b\r\nDate: x\r\n') };
const UNBOUNDED = { allows: () => true };

function copyAt(host, target, tags = [], meta: unknown = META) {
  const key = sites.find(host, target).keyOf(target, host, 'http');
  return { key, ...new HttpNaming(sites).subjectOf(key, tags), tags, meta };
}
const covers = (pattern, copy, effort = UNBOUNDED) =>
  new PatternFilter(pattern, sites).covers(copy, effort);

beforeAll(loadRegexEngine);

test.each([
  [{ url: '%28\\d' }, 'x.test', true],
  [{ url: '\\(\\d' }, 'x.test', true],
  [{ url: '^/b' }, 'x.test', false],
  [{ host: '^X\\.test$' }, 'x.test:8080', true],
  [{ host: ':8080$' }, 'x.test:8080', true],
  [{ host: '^y' }, 'x.test', false],
  [{ host: '^b' }, 'a.test', true],
  [{ host: '^(?:c)' }, 'a.test', false],
  [{ host: '^a.*:8080' }, 'a.test', true],
  [{ hosts: ['x.test:80'] }, 'x.test', true],
  [{ hosts: ['y.test', 'a.test'] }, 'x.test', false],
  [{ hosts: ['b.test'] }, 'a.test', true],
  [{ fields: { 'x-pool': '^a,b$' } }, 'x.test', true],
  [{ fields: { xkey: 'a?' } }, 'x.test', false],
  [{ tags: ['red'], fields: { 'content-type': 'html' } }, 'x.test', true],
  [{ tags: ['red'], fields: { 'content-type': 'json' } }, 'x.test', false],
  [{ tags: ['blue'], fields: { 'content-type': 'html' } }, 'x.test', false],
])('%j covers a copy at %s: %s, and so its blocks', (pattern, host, isCovered) => {
  const blockTags = blockTagsOf({ tags: ['red'], meta: META });
  expect(covers(pattern, copyAt(host, '/a%281', ['red']))).toBe(isCovered);
  expect(covers(pattern, copyAt(host, '/a%281', blockTags, null))).toBe(isCovered);
});

test('what cannot be tested is covered', () => {
  const pattern = { fields: { 'content-type': 'json' } };
  expect(covers(pattern, copyAt('x.test', '/a', [], null))).toBe(true);
  expect(covers(pattern, copyAt('x.test', '/a'), { allows: (steps) => steps < 20 })).toBe(true);
});

test('an expression that would backtrack for ever is searched to the end', () => {
  expect(covers({ url: '^/(a+)+$' }, copyAt('x.test', `/${'a'.repeat(8000)}!`))).toBe(false);
});

test('a member that cannot compile a pattern takes the wide purge', () => {
  const purgeBy = (url) =>
    narrowedPurgeOf({ prefixes: ['/'] }, { prefixes: [], patterns: [{ url }] }, sites);
  expect(purgeBy('a+')).toMatchObject({ prefixes: [], filters: [expect.anything()] });
  expect(purgeBy('(')).toMatchObject({ prefixes: [{ name: '/' }] });
});
