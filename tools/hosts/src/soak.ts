import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { residentBytes } from '@covey/harness';
import { APPS, type Fleet } from './fleet.ts';

const SAMPLES = 120;
/** At this load, V8 takes about ten minutes to bring a dispatcher's heap to its working size. */
const WARM_UP_SHARE = 0.5;
const QUARTERS = [0, 1, 2, 3];
const TOLERANCE = { share: 1.1, descriptors: 8 };

const medianOf = (values: number[]): number => values.sort((a, b) => a - b)[values.length >> 1]!;

/** Prints each app's median use in each quarter. Gives the apps that grew from the second to the last. */
export async function soak(fleet: Fleet, minutes: number): Promise<string[]> {
  const series = APPS.map((host) => ({
    host,
    mebibytes: [] as number[],
    descriptors: [] as number[],
  }));
  await sleep(WARM_UP_SHARE * minutes * 60_000);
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
    console.log(`  ${host.padEnd(11)} MiB ${memory.join(' ')}   descriptors ${open.join(' ')}`);
    const grew =
      memory[3]! > TOLERANCE.share * memory[1]! || open[3]! > open[1]! + TOLERANCE.descriptors;
    return grew ? [host] : [];
  });
}
