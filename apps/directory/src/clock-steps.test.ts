import { expect, onTestFinished, test, vi } from 'vitest';
import { beat, directory, member, node, until } from './testing/cluster.ts';

const HOUR_MS = 3_600_000;

function stepClock(byMs) {
  const real = Date.now.bind(Date);
  const spy = vi.spyOn(Date, 'now').mockImplementation(() => real() + byMs);
  onTestFinished(() => spy.mockRestore());
}

test.each([-HOUR_MS, 2 * HOUR_MS])(
  'a purge completes just after the clock steps by %i ms',
  async (byMs) => {
    const { url, states } = await directory();
    const { membership } = member(url, 'n1');
    await until(async () => expect(await states()).toBe('n1 up'));
    stepClock(byMs);
    expect(await membership.purge({ urls: ['/a'] })).toMatchObject({ complete: true, pending: [] });
  },
);

test('a frozen node is still waited for after the clock steps forward', async () => {
  const { url, port, states } = await directory();
  // Its port accepts connections, as that of a frozen process does.
  const frozen = { ...node('n1'), peerPort: port };
  await beat(url, { ticket: (await beat(url, {})).ticket, member: frozen });
  await until(async () => expect(await states()).toBe('n1 down'));
  stepClock(2 * HOUR_MS);
  const response = await fetch(`${url}/api/v1/purge`, {
    method: 'POST',
    headers: { authorization: 'Bearer token', 'content-type': 'application/json' },
    body: JSON.stringify({ urls: ['/a'] }),
  });
  expect(await response.json()).toMatchObject({ complete: false, pending: ['n1'] });
});
