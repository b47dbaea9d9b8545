import { setImmediate } from 'node:timers/promises';
import type { DispatchName } from '@covey/dispatch';
import { objectKey, partKey, type Found } from '@covey/object-space';
import type { Conditions } from './bounds.ts';
import { ModelCluster, type ClusterShape, type NodeWork } from './model-cluster.ts';
import { ModelDispatcher } from './model-dispatcher.ts';
import { CLIENT, gapMsIn, OBJECT, STRIDE, type Trace } from './trace.ts';

export interface Run extends ClusterShape, Conditions {
  readonly dispatch: DispatchName | 'client';
  /** Undefined caches every object whole. */
  readonly blockBytes: number | undefined;
}

/** Why requests missed. `expiry` would have missed in any amount of memory. */
export type Misses = Record<'firstSight' | 'expiry' | 'room', number>;

export class Tally {
  requests = 0;
  bytes = 0;
  localHits = 0;
  peerHits = 0;
  diskHits = 0;
  blocks = 0;
  readonly misses: Misses = { firstSight: 0, expiry: 0, room: 0 };

  constructor(readonly work: readonly NodeWork[]) {}
}

const REQUESTS_PER_BREATH = 20_000;
const RANKS = { local: 0, peer: 1, disk: 2, loaded: 3, confirmed: 3, unshared: 3 } as const;

export async function replay(
  trace: Trace,
  run: Run,
  onProgress?: (share: number) => void,
): Promise<Tally> {
  const cluster = new ModelCluster(run);
  const dispatcher = new ModelDispatcher(cluster, run.dispatch, run.clock === 'log');
  const keys = new Array<string | undefined>(trace.sizes.length).fill(undefined);
  const loadedAtMs = new Float64Array(trace.sizes.length).fill(NaN);
  const firstCounted = Math.floor(trace.requests * run.warmUp);
  const blockBytes = run.blockBytes ?? Infinity;
  let tally = new Tally(cluster.work);
  let turn = 0;

  for (const batch of trace.batches()) {
    for (let at = 0; at < batch.length; at += STRIDE, turn++) {
      if (turn === firstCounted) tally = new Tally(cluster.resetWork());
      cluster.advance(gapMsIn(batch, at, run.clock));
      const object = batch[at + OBJECT]!;
      const sizeBytes = trace.sizes[object]!;
      const lifetimeMs = trace.lifetimesMs?.[object] ?? Infinity;
      const key = (keys[object] ??= objectKey(`/${object}`, ''));
      const node = dispatcher.pick(key, batch[at + CLIENT]!);

      const space = cluster.spaces[node]!;
      const large = sizeBytes > blockBytes;
      let found: Found | Promise<Found> = space.get(key, {
        sizeBytes: large ? 0 : sizeBytes,
        continues: false,
        lifetimeMs,
      });
      let { provenance } = found instanceof Promise ? await found : found;
      let worst: number = RANKS[provenance];
      const ageMs = cluster.nowMs - loadedAtMs[object]!;
      if (worst === RANKS.loaded) loadedAtMs[object] = cluster.nowMs;
      for (let start = 0; large && start < sizeBytes; start += blockBytes) {
        const continues = provenance === 'loaded';
        const wanted = {
          sizeBytes: Math.min(blockBytes, sizeBytes - start),
          continues,
          lifetimeMs: Infinity,
        };
        found = space.get(partKey(key, String(start)), wanted);
        ({ provenance } = found instanceof Promise ? await found : found);
        worst = Math.max(worst, RANKS[provenance]);
      }

      const work = cluster.work[node]!;
      work.requests++;
      work.servedBytes += sizeBytes;
      tally.requests++;
      tally.bytes += sizeBytes;
      tally.blocks += large ? Math.ceil(sizeBytes / blockBytes) : 1;
      if (worst === RANKS.local) tally.localHits++;
      else if (worst === RANKS.peer) tally.peerHits++;
      else if (worst === RANKS.disk) tally.diskHits++;
      else
        tally.misses[
          Number.isNaN(ageMs) ? 'firstSight' : ageMs >= lifetimeMs ? 'expiry' : 'room'
        ]++;

      if (turn % REQUESTS_PER_BREATH !== 0) continue;
      onProgress?.(turn / trace.requests);
      await setImmediate();
    }
  }
  return tally;
}
