import { ShardedMap } from './sharded-map.ts';

export interface Listed<Entry> {
  readonly key: string;
  readonly sizeBytes: number;
  /** The next copy under the same key: another variant of the object. */
  next: Entry | undefined;
}

/** The LOT: the copies this node holds, by key, and the bytes they take. */
export class LocalObjectTable<Entry extends Listed<Entry>> {
  count = 0;
  sizeBytes = 0;
  private readonly newest = new ShardedMap<Entry>();

  /** The newest copy under a key. The others follow through `next`. */
  first(key: string): Entry | undefined {
    return this.newest.get(key);
  }

  all(key: string): Entry[] {
    return chainFrom(this.newest.get(key));
  }

  add(entry: Entry): void {
    entry.next = this.newest.get(entry.key);
    this.newest.set(entry.key, entry);
    this.count++;
    this.sizeBytes += entry.sizeBytes;
  }

  remove(entry: Entry): void {
    let before = this.newest.get(entry.key)!;
    if (before !== entry) {
      while (before.next !== entry) before = before.next!;
      before.next = entry.next;
    } else if (entry.next) this.newest.set(entry.key, entry.next);
    else this.newest.delete(entry.key);
    entry.next = undefined;
    this.count--;
    this.sizeBytes -= entry.sizeBytes;
  }

  /** May be paused while the table changes, and may then give a copy that has been removed. */
  *entries(): Generator<Entry, void> {
    for (const entry of this.newest.values()) {
      if (entry.next) yield* chainFrom(entry);
      else yield entry;
    }
  }
}

function chainFrom<Entry extends Listed<Entry>>(first: Entry | undefined): Entry[] {
  const chain: Entry[] = [];
  for (let entry = first; entry; entry = entry.next) chain.push(entry);
  return chain;
}
