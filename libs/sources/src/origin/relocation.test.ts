import { Head } from '@covey/http-cache';
import { expect, test } from 'vitest';
import { Relocation } from './relocation.ts';

function relocated(
  name,
  value,
  { origins = ['http://app', 'http://b:81'], prefix = '/', host } = {},
) {
  const urls = origins.map((origin) => new URL(origin));
  const head = new Relocation(urls, prefix).apply(
    Head.of([name, value]),
    urls[0],
    host ? ['Host', host] : [],
  );
  return head.fields[1];
}

test.each([
  ['https://app/a?b#c', '/a?b#c'],
  ['HTTP://APP:80/A', '/A'],
  ['https://app:443', '/'],
  ['http://app?q', '/?q'],
  ['//b:81/a', '/a'],
  ['http://app//other/a', '/.//other/a'],
  ['http://app/\\other', '/./\\other'],
  ...['http://app.other/', 'http://app@other/', 'http://app:81/', '//other/', 'a', '/a'].map(
    (url) => [url, url],
  ),
])('%s becomes %s', (url, expected) => {
  expect(relocated('Location', url)).toBe(expected);
  expect(relocated('content-location', url)).toBe(expected);
  for (const around of ['5; url=@', "0;URL = '@'", '1.5, @'])
    expect(relocated('Refresh', around.replace('@', url))).toBe(around.replace('@', expected));
});

test.each([
  ['/api/', 'https://app/v2/a', '/api/a'],
  ['/api/', '/v2?q', '/api/?q'],
  ['/api/', '/v22/a', '/v22/a'],
  ['/', '/v2//other', '/.//other'],
])("under %s, an origin's path in %s gives way: %s", (prefix, url, expected) => {
  expect(relocated('Location', url, { origins: ['http://app/v2'], prefix })).toBe(expected);
});

test("the client's own host is left alone, so a redirect to https does not loop", () => {
  expect(relocated('Location', 'https://app/a', { host: 'App' })).toBe('https://app/a');
  expect(relocated('Location', 'https://app/a', { host: 'site.test' })).toBe('/a');
});
