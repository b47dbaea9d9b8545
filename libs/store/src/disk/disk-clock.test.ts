import { expect, test } from 'vitest';
import { DiskNode } from '../testing/disk-node.ts';
import { Checkpoints } from './checkpoints.ts';
import { DiskClock } from './disk-clock.ts';

const HOUR_MS = 3_600_000;

test.each([
  ['stands', 10_000, 'same', 10_000],
  ['is set back', 10_000 - HOUR_MS, 'same', 10_000],
  ['runs on while the machine sleeps', HOUR_MS, 'same', HOUR_MS],
  ['is all there is after a reboot', 4000, 'other', 4000],
])('the time between two runs, where the wall clock %s', (_, wallMs, id, expectedMs) => {
  const last = { diskMs: 500, wallMs: 0, boot: { id: 'same', upMs: 0 } };
  const clocks = { nowMs: () => 7, wallMs: () => wallMs, bootTime: () => ({ id, upMs: 10_000 }) };
  expect(new DiskClock(clocks, last).read().diskMs - last.diskMs).toBe(expectedMs);
});

test('a step of the wall clock does not move the clock of a disk that is open', () => {
  let [nowMs, wallMs] = [0, 2 * HOUR_MS];
  const clock = new DiskClock({ nowMs: () => nowMs, wallMs: () => wallMs }, undefined);
  [nowMs, wallMs] = [1000, HOUR_MS];
  expect(clock.read().diskMs).toBe(2 * HOUR_MS + 1000);
});

test('a disk whose notes have no clocks opens warm, and knows for how long it was idle', async () => {
  const node = new DiskNode(1);
  await node.start();
  await node.get('/a');
  await node.stop();
  const notes = new Checkpoints(node.folder.mount());
  const { generation, position } = await notes.readLastSeen();
  await notes.writeLastSeen({ generation, position, atMs: node.wallMs });
  node.wallMs += 5000;
  await node.start();
  expect([node.disk.idleMs, ...(await node.originsOf(['/a']))]).toEqual([5000, 'disk']);
});
