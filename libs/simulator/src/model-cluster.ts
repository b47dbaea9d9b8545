import {
  homeOfKey,
  ObjectSpace,
  type Loader,
  type Message,
  type SchemeName,
  type Tuning,
} from '@covey/object-space';
import { HomeMap } from '@covey/tables';
import { ModelDisk } from './model-disk.ts';

export interface ClusterShape {
  readonly scheme: SchemeName;
  readonly tuning: Tuning;
  /** Of each node. */
  readonly memoryBytes: readonly number[];
  readonly diskBytes?: number | undefined;
  /** Whether memory is charged for entries and tables too, as it is live. */
  readonly overhead: boolean;
}

/** The work that one node has done. */
export class NodeWork {
  requests = 0;
  servedBytes = 0;
  /** Calls that it has answered, and the bytes of the bodies in them and their answers. */
  peerCalls = 0;
  peerBytes = 0;
  /** Calls that offered it a copy. */
  offers = 0;
  sourceRequests = 0;
  sourceBytes = 0;
}

export interface Wanted {
  readonly sizeBytes: number;
  /** Whether the source is already sending the block before this one. */
  readonly continues: boolean;
  readonly lifetimeMs: number;
}

const TICK_MS = 250;
/** On a quiet log, ticks would be most of the work. */
const MIN_REQUESTS_PER_TICK = 64;
/** Only a disk needs the sweep, which finds the popular copies that it is about to lose. */
const SWEPT_ROWS = 16;

/** A typical response's stored headers and terms. */
export const META_BYTES = 220;
const CONTENT = {
  variant: '',
  version: '',
  keepMs: Number.MAX_SAFE_INTEGER,
  meta: null,
  metaBytes: META_BYTES,
};
const ENCODED = 'x'.repeat(META_BYTES);

/** Object spaces that run the code of a live node, on a made-up clock and network. */
export class ModelCluster {
  nowMs = 0;
  readonly ids: readonly string[];
  readonly spaces: readonly ObjectSpace<Wanted, null>[];
  work: NodeWork[] = [];
  private readonly map: HomeMap;
  private readonly sweptRows: number;
  private tickedAtMs = 0;
  private requestsSinceTick = 0;

  constructor({ scheme, tuning, memoryBytes, diskBytes, overhead }: ClusterShape) {
    this.ids = memoryBytes.map((_, index) => `n${index + 1}`);
    const indexOf = new Map(this.ids.map((id, index) => [id, index]));
    const mapData = {
      epoch: 1,
      nodes: this.ids.map((id, index) => ({ id, weight: memoryBytes[index]! })),
      partitions: [],
    };
    let seed = 1;
    const random = (): number => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32;
    this.map = new HomeMap(mapData);
    this.sweptRows = diskBytes ? SWEPT_ROWS : 0;
    this.spaces = this.ids.map((id, index) => {
      const transport = {
        call: (peer: string, message: Message) => this.call(id, indexOf.get(peer)!, message),
      };
      const environment = {
        transport,
        random,
        nowMs: () => this.nowMs,
        overloaded: () => false,
      };
      const capacity = {
        memoryBytes: memoryBytes[index]!,
        counts: overhead ? 'everything' : 'bodies',
      } as const;
      const space = new ObjectSpace({
        id,
        capacity,
        scheme,
        tuning,
        environment,
        loader: this.loaderOf(index),
        disk: diskBytes ? new ModelDisk(diskBytes, capacity.memoryBytes, overhead) : undefined,
      });
      space.disk?.onCaughtUp();
      space.useMap(mapData);
      return space;
    });
    this.resetWork();
  }

  homeOf(key: string, except?: readonly string[]): string | undefined {
    return homeOfKey(this.map, key, except);
  }

  /** Moves the clock on to the next request. */
  advance(gapMs: number): void {
    this.nowMs += gapMs;
    if (++this.requestsSinceTick < MIN_REQUESTS_PER_TICK) return;
    // However fast the log, a live node ticks at least once in as many requests as it can serve in that time.
    if (
      this.nowMs - this.tickedAtMs < TICK_MS &&
      this.requestsSinceTick < 4 * MIN_REQUESTS_PER_TICK
    )
      return;
    this.tickedAtMs = this.nowMs;
    this.requestsSinceTick = 0;
    for (const space of this.spaces) space.tick(this.sweptRows);
  }

  resetWork(): NodeWork[] {
    return (this.work = this.ids.map(() => new NodeWork()));
  }

  private call(from: string, to: number, message: Message): Promise<Message> {
    const work = this.work[to]!;
    const tally = (carried: Message): Message => {
      work.peerBytes += (carried.body as Uint8Array | undefined)?.length ?? 0;
      return carried;
    };
    work.peerCalls++;
    work.offers += Number('content' in message);
    const answer = this.spaces[to]!.serve(from, tally(message));
    return answer instanceof Promise ? answer.then(tally) : Promise.resolve(tally(answer));
  }

  private loaderOf(index: number): Loader<Wanted, null> {
    return {
      codec: { encode: () => ENCODED, decode: () => CONTENT },
      fit: ({ loadedAtMs }, { lifetimeMs }, nowMs) => Number(nowMs - loadedAtMs < lifetimeMs),
      collapsingKeyOf: () => '',
      load: (_key, { sizeBytes, continues }, [stale]) => {
        const work = this.work[index]!;
        work.sourceRequests += Number(!continues);
        if (stale)
          return Promise.resolve({ kind: 'confirmed', content: CONTENT, body: stale.body });
        work.sourceBytes += sizeBytes;
        return Promise.resolve({
          kind: 'loaded',
          content: CONTENT,
          body: new Weightless(sizeBytes) as Uint8Array,
        });
      },
    };
  }
}

/** A body that has a length and no bytes. */
class Weightless {
  constructor(readonly length: number) {}
}
