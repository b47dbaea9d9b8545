import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { residentBytes } from '@covey/harness';
import type { Fault } from './faults.ts';
import { APPS, type Fleet } from './fleet.ts';

const SAMPLES = 120;
/** At this load, V8 takes that long to bring a dispatcher's heap to its working size. */
const WARM_UP_MS = 10 * 60_000;
/** 1.25 × a node's 32 MiB + 120 MiB. The other apps are held to it too. */
const ALLOWED_MIB = 160;
const QUARTERS = [0, 1, 2, 3];
const TOLERANCE = { share: 1.1, descriptors: 8 };

/** The one app that the soak restarts. The others must run on, for a leak to show. */
const RESTARTED = 'n1';
const SOAK_FAULTS = new RegExp(`cut off|loses|^${RESTARTED} is`);
const CALM_MS = 30_000;

const medianOf = (values: number[]): number => values.sort((a, b) => a - b)[values.length >> 1]!;

/** Repeats the faults meanwhile. Names the apps that grew, or passed the bound. */
export async function soak(
  fleet: Fleet,
  minutes: number,
  all: readonly Fault[],
): Promise<string[]> {
  const faults = all.filter(([name]) => SOAK_FAULTS.test(name));
  const endMs = performance.now() + WARM_UP_MS + minutes * 60_000;
  async function breakThings(): Promise<void> {
    let count = 0;
    for (; performance.now() + 2 * CALM_MS < endMs; count++) {
      await sleep(CALM_MS);
      await faults[count % faults.length]![1]();
    }
    console.log(`  ${count} faults`);
  }
  return (await Promise.all([watch(fleet, minutes), breakThings()]))[0];
}

/** Prints each app's median use in each quarter. */
async function watch(fleet: Fleet, minutes: number): Promise<string[]> {
  const series = APPS.filter((host) => host !== RESTARTED).map((host) => ({
    host,
    mebibytes: [] as number[],
    descriptors: [] as number[],
  }));
  await sleep(WARM_UP_MS);
  for (let i = 0; i < SAMPLES; i++) {
    await sleep((minutes * 60_000) / SAMPLES);
    for (const { host, mebibytes, descriptors } of series) {
      const { pid } = fleet.programs.get(host)!;
      mebibytes.push(Math.round(residentBytes(pid, 'VmRSS') / 2 ** 20));
      descriptors.push(readdirSync(`/proc/${pid}/fd`).length);
    }
  }
  const byQuarter = (values: number[]): number[] =>
    QUARTERS.map((i) => medianOf(values.slice((i * SAMPLES) / 4, ((i + 1) * SAMPLES) / 4)));
  return series.flatMap(({ host, mebibytes, descriptors }) => {
    const [memory, open] = [byQuarter(mebibytes), byQuarter(descriptors)];
    const peak = Math.round(residentBytes(fleet.programs.get(host)!.pid, 'VmHWM') / 2 ** 20);
    console.log(
      `  ${host.padEnd(11)} MiB ${memory.join(' ')}, peak ${peak}   descriptors ${open.join(' ')}`,
    );
    const grew =
      memory[3]! > TOLERANCE.share * memory[1]! || open[3]! > open[1]! + TOLERANCE.descriptors;
    if (peak > ALLOWED_MIB) return [`${host} has reached ${peak} MiB`];
    return grew ? [`${host} has grown`] : [];
  });
}
