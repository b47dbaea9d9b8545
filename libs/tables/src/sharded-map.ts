const SHARDS = 64;

/**
 * A map from keys that grows without a long pause. One Map rehashes all its entries at once when it
 * grows and holds at most 2^24 of them; each of these holds a small share.
 */
export class ShardedMap<Value> {
  private readonly shards = Array.from({ length: SHARDS }, () => new Map<string, Value>());

  get size(): number {
    return this.shards.reduce((sum, shard) => sum + shard.size, 0);
  }

  get(key: string): Value | undefined {
    return this.shardOf(key).get(key);
  }

  set(key: string, value: Value): void {
    this.shardOf(key).set(key, value);
  }

  delete(key: string): void {
    this.shardOf(key).delete(key);
  }

  /** Stays valid while the map changes, as a Map's iterator does. */
  *values(): Generator<Value, void> {
    for (const shard of this.shards) yield* shard.values();
  }

  /** Sixteen characters spread over the key tell shards apart well enough, whatever its length. */
  private shardOf(key: string): Map<string, Value> {
    let hash = key.length;
    const step = (key.length >> 4) + 1;
    for (let i = 0; i < key.length; i += step) hash = (hash * 31 + key.charCodeAt(i)) | 0;
    return this.shards[hash & (SHARDS - 1)]!;
  }
}
