import { expect, test } from 'vitest';
import { isRelative } from './anonymous-token.ts';

test.each([
  ['https://auth.docker.io', 'https://registry-1.docker.io', true],
  ['https://gitlab.com', 'https://registry.gitlab.com', true],
  ['http://10.0.0.5:5001', 'http://10.0.0.5:5000', true],
  ['https://other.io', 'https://quay.io', false],
  ['https://11.0.0.5', 'https://10.0.0.5', false],
  ['http://auth.a.test', 'http://registry.a.test', false],
])('the token service %s is next to %s: %s', (service, registry, expected) => {
  expect(isRelative(new URL(service), new URL(registry))).toBe(expected);
});
