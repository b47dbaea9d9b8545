import { buffer } from 'node:stream/consumers';
import type { Replica } from './replica.ts';
import { revalidate, stampForRead, stampForWrite } from './request-stamps.ts';
import { runningReplica, startReplica } from './running.ts';
import { tagOf } from './tags.ts';

/** The result of a function with `use cache`. The time is in milliseconds, and the durations in seconds. */
interface CacheEntry {
  readonly value: ReadableStream<Uint8Array>;
  readonly tags: string[];
  readonly timestamp: number;
  readonly stale: number;
  readonly revalidate: number;
  readonly expire: number;
}

type Kept = Omit<CacheEntry, 'value'> & { readonly bytes: Uint8Array };

/** Keeps these keys apart from those of pages and fetches. */
const PREFIX = 'use cache ';
/** A read must wait for a write of its key that is under way. */
const writes = new Map<string, Promise<void>>();

const replicaIfAny = (): Replica | undefined => runningReplica() ?? startReplica();

async function store(key: string, pending: Promise<CacheEntry>): Promise<void> {
  const stamp = stampForWrite(key);
  const { value, ...entry } = await pending;
  const kept: Kept = { ...entry, bytes: await buffer(value) };
  const [replica, tags] = [replicaIfAny(), entry.tags.map(tagOf)];
  if (!replica || !stamp || entry.expire <= 0 || (await replica.standing()) !== 'use') return;
  if (replica.isValid(stamp, tags))
    await replica.write(key, { stamp, tags, value: kept }, entry.expire * 1000);
}

/** Keeps the results of `use cache` in the pool of all replicas. Without a cluster, each function simply runs. */
export const useCacheHandler = {
  async get(name: string, softTags: readonly string[] = []): Promise<CacheEntry | undefined> {
    const [key, replica] = [PREFIX + name, replicaIfAny()];
    if (!replica || (await replica.standing()) !== 'use') return undefined;
    await writes.get(key);
    stampForRead(replica, key);
    const pooled = await replica.read<Kept>(key);
    if (!pooled || !replica.isValid(pooled.stamp, [...pooled.tags, ...softTags.map(tagOf)]))
      return undefined;
    const { bytes, ...entry } = pooled.value;
    const value = new ReadableStream<Uint8Array>({
      start(controller) {
        controller.enqueue(bytes);
        controller.close();
      },
    });
    return { ...entry, value };
  },

  /** An entry whose stream fails is not kept. Next.js reports that failure where it renders. */
  set(name: string, pending: Promise<CacheEntry>): Promise<void> {
    const key = PREFIX + name;
    const writing: Promise<void> = store(key, pending)
      .catch(() => undefined)
      .then(() => void (writes.get(key) === writing && writes.delete(key)));
    writes.set(key, writing);
    return writing;
  },

  async updateTags(tags: readonly string[]): Promise<void> {
    const replica = replicaIfAny();
    if (replica) await revalidate(replica, tags.map(tagOf));
  },
};
