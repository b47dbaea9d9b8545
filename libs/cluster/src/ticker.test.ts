import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Ticker } from './ticker.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function started() {
  const state = { hasWork: false, ticks: 0 };
  const ticker = new Ticker(() => ++state.ticks > 0 && state.hasWork);
  ticker.start();
  const ticksIn = (ms) => {
    state.ticks = 0;
    vi.advanceTimersByTime(ms);
    return state.ticks;
  };
  return { state, ticker, ticksIn };
}

test('an idle member ticks twice a second, and at full pace from its next request on', () => {
  const { ticker, ticksIn } = started();
  expect(ticksIn(1500)).toBe(60);
  expect(ticksIn(10_000)).toBe(20);
  ticker.wake();
  expect(ticksIn(1000)).toBe(40);
});

test('work that is left over keeps the pace up, and brings it back', () => {
  const { state, ticksIn } = started();
  ticksIn(1500);
  state.hasWork = true;
  expect(ticksIn(500)).toBe(1);
  expect(ticksIn(10_000)).toBe(400);
});

test('nothing wakes a ticker that has stopped', () => {
  const { ticker, ticksIn } = started();
  ticksIn(5000);
  ticker.stop();
  ticker.wake();
  expect(ticksIn(5000)).toBe(0);
});
