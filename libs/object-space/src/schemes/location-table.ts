import type { NodeId } from '@covey/tables';
import type { HotObjectCache } from '../hot-object-cache.ts';

const ROW_BYTES = 80;

/** One node for each key, in the order of use, charged to the node's memory. When full it forgets the oldest. */
export class LocationTable {
  private readonly rows = new Map<string, NodeId>();
  private sizeBytes = 0;

  constructor(private readonly cache: HotObjectCache) {}

  get(key: string): NodeId | undefined {
    return this.rows.get(key);
  }

  get oldest(): NodeId | undefined {
    return this.rows.values().next().value;
  }

  set(key: string, node: NodeId): void {
    this.remove(key);
    this.rows.set(key, node);
    this.sizeBytes += ROW_BYTES + key.length;
    while (this.sizeBytes > this.cache.schemeTableLimitBytes)
      this.remove(this.rows.keys().next().value!);
    this.cache.chargeSchemeTables(this.sizeBytes);
  }

  /** Its bytes stay charged until the next `set`: it is called in the middle of an eviction. */
  remove(key: string): void {
    if (this.rows.delete(key)) this.sizeBytes -= ROW_BYTES + key.length;
  }
}
