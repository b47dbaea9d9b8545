const MIN_DELETES = 128;

/**
 * A map for entries that last as long as a request. When V8 rebuilds a `Map`, the former table keeps its entries and points
 * to the next. Once one table is old, every later entry thus survives until a full collection, with all that it refers to.
 * That came to 5 KiB for each miss. Starting a new `Map` now and then ends the chain.
 */
export class InFlight<Key, Value> {
  private map = new Map<Key, Value>();
  private deletes = 0;

  get size(): number {
    return this.map.size;
  }

  has(key: Key): boolean {
    return this.map.has(key);
  }

  get(key: Key): Value | undefined {
    return this.map.get(key);
  }

  set(key: Key, value: Value): void {
    this.map.set(key, value);
  }

  delete(key: Key): boolean {
    const wasThere = this.map.delete(key);
    if (++this.deletes > MIN_DELETES + this.map.size) {
      this.map = new Map(this.map);
      this.deletes = 0;
    }
    return wasThere;
  }

  /** Walks a copy, so the map may change meanwhile. */
  [Symbol.iterator](): Iterator<[Key, Value]> {
    return [...this.map].values();
  }
}
