import { clusterSettingsSchema } from '@covey/config';
import { expect, test } from 'vitest';
import { effectsOf } from './effects.ts';

const [A, B] = ['http://a.test', 'http://b.test'];
const LIFETIMES = ['/a/**', '/a/b'].map((path, i) => ({ match: { path }, lifetime: `${i + 1}m` }));
const settingsOf = ({ source, rules = LIFETIMES, name = 'www', ...cluster }) =>
  clusterSettingsSchema.parse({
    ...cluster,
    sites: [
      {
        name,
        rules,
        source: { kind: 'origin', urls: [A], origins: { canary: { urls: [B] } }, ...source },
      },
    ],
  });

test.each([
  [{ source: { urls: [B, A], weights: { [A]: 2 } }, policy: 'lru' }, 'keeps all its copies'],
  [{ rules: [{ respond: '404' }, ...LIFETIMES] }, 'keeps all its copies'],
  [{ source: { urls: [B] } }, 'the copies from its origin are retired'],
  [{ source: { origins: {} } }, 'the copies from the pool canary are retired'],
  [{ source: { stripPrefix: true } }, 'all its copies are retired'],
  [{ name: 'other' }, 'all its copies are retired'],
  [{ rules: LIFETIMES.slice(1) }, 'copies of /a/** may be retired'],
  [{ rules: LIFETIMES.toReversed() }, 'copies of /a/**, /a/b may be retired'],
  [
    { rules: [...LIFETIMES, { match: { cookie: 'a' }, pass: 'true' }] },
    'copies of any URL may be retired',
  ],
  [
    { rules: [...LIFETIMES, { match: { path: '/c' }, origin: 'canary' }] },
    'requests for /c may get other keys',
  ],
  [{ scheme: 'alone' }, 'Every copy in memory is retired'],
])('after %j, %s', (change, effect) => {
  expect(effectsOf(settingsOf({}), settingsOf(change))).toEqual([expect.stringContaining(effect)]);
});
