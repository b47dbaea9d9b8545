import { afterEach, expect, test, vi } from 'vitest';
import { parseAcmeRecord, withRenewalWindow } from './acme-record.ts';
import { Dispatchers } from './dispatchers.ts';

afterEach(() => vi.useRealTimers());

/** As a release without renewal information stored it. */
const STORED =
  '{"format":1,"accountKey":"k","certificates":[{"authority":"ca","hosts":["a"],"cert":"c","key":"k","expiresAtMs":900,"renewAtMs":600}],"tries":[]}';

test.for([
  ['earlier', 100, 200, 125],
  ['later', 700, 800, 725],
  ['around the planned time', 500, 700, 600],
  ['after the expiry', 1000, 2000, 600],
])('a window that is %s', ([, startMs, endMs, renewAtMs]) => {
  const record = withRenewalWindow(parseAcmeRecord(STORED), 'c', { startMs, endMs }, 0.25);
  expect(JSON.stringify(record)).toBe(STORED.replace('600', renewAtMs));
});

test('a host is ordered for as long as one dispatcher has no file for it', () => {
  vi.useFakeTimers();
  const dispatchers = new Dispatchers();
  const covered = () =>
    ['example.com', 'www.example.com'].filter((host) => dispatchers.allCover(host));
  expect(covered()).toEqual([]);
  dispatchers.hear([]);
  vi.advanceTimersByTime(6000);
  dispatchers.hear(['*.Example.com']);
  expect(covered()).toEqual([]);
  vi.advanceTimersByTime(6000);
  expect(covered()).toEqual(['www.example.com']);
});
