import { expect, test } from 'vitest';
import { OriginHealth } from './origin-health.ts';

test('an origin falls after three failed probes in a row, rises after two, and then takes a growing share', () => {
  let nowMs = 0;
  const health = new OriginHealth(
    { address: new URL('http://a.test') },
    true,
    { warn() {}, info() {} },
    () => nowMs,
  );
  const after = (results) =>
    [...results]
      .map(
        (result) => (
          health.onProbe(1, result === '+' ? undefined : 'refused'),
          health.read().state[0]
        ),
      )
      .join('');
  expect(after('--+---+-++')).toBe('hhhhhssssr');
  const shareAt = (atMs) => ((nowMs = atMs), health.share);
  expect([0, 15_000, 30_000].map(shareAt)).toEqual([0.1, 0.5, 1]);
  expect(health.read()).toMatchObject({
    origin: 'http://a.test',
    state: 'healthy',
    lastError: 'health check: refused',
  });
  nowMs = 300_000;
  expect(health.read().lastError).toBeUndefined();
});
