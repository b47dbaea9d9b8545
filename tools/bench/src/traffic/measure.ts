import { ask, cpuMicroseconds, type Scope } from '@covey/harness';
import type { Options } from '../benchmark.ts';
import { median } from '../figures.ts';
import type { Server } from '../peers.ts';
import { send } from './generators.ts';
import type { Work } from './works.ts';

const WARM_UP_SECONDS = 5;
const MAX_WARM_UPS = 8;
const FILLERS = 8;

export interface Cost {
  readonly cpuUs: number;
  readonly perSecond: number;
  /** The origin's requests for each of the clients'. */
  readonly originShare: number;
}

async function fill(url: string, { cached = [], onDisk }: Work): Promise<void> {
  const queue = cached.values();
  const filler = async () => {
    for (const target of queue) {
      const { status } = await ask(url, target);
      if (status !== 200) throw new Error(`${url}${target} gave ${status}`);
    }
  };
  // A node sheds writes that come faster than its disk takes them.
  await Promise.all(Array.from({ length: onDisk ? 1 : FILLERS }, filler));
}

/** The medians of each server. They take turns, so that a machine's moods touch all alike. */
export async function measure(
  scope: Scope,
  work: Work,
  servers: readonly Server[],
  origin: { requests(): Promise<number> },
  { rounds, seconds }: Options,
): Promise<Cost[]> {
  const entrants = servers.map((server) => ({ ...server, costs: [] as Cost[] }));
  for (const { url } of entrants) {
    await fill(url, work);
    for (let turn = 0, sent = 0; turn < MAX_WARM_UPS && sent <= (work.warmUpRequests ?? 0); turn++)
      sent += (await send(scope, { url, work, seconds: WARM_UP_SECONDS, checks: turn === 0 }))
        .requests;
  }
  for (let round = 0; round < rounds; round++) {
    for (const { url, pids, costs } of round % 2 ? entrants.toReversed() : entrants) {
      const [askedBefore, cpuBefore] = [await origin.requests(), cpuMicroseconds(pids)];
      const { requests, durationUs } = await send(scope, { url, work, seconds });
      costs.push({
        cpuUs: (cpuMicroseconds(pids) - cpuBefore) / requests,
        perSecond: (requests / durationUs) * 1e6,
        originShare: ((await origin.requests()) - askedBefore) / requests,
      });
    }
  }
  return entrants.map(({ costs }) => ({
    cpuUs: median(costs.map(({ cpuUs }) => cpuUs)),
    perSecond: median(costs.map(({ perSecond }) => perSecond)),
    originShare: median(costs.map(({ originShare }) => originShare)),
  }));
}
