import type { Heap, MemoryUse } from './v8-heap.ts';

const MIB = 2 ** 20;
/** Below this the process itself is nearly all that is resident, and it is given the bound of this size. */
const MIN_MEMORY_BYTES = 32 * MIB;
/** While memory is ample, the heap may grow by about this much between two full collections. */
const AMPLE_GROWTH_BYTES = 40 * MIB;
/** A full collection of a larger heap pauses too long, so V8 is left to do that in steps. */
const MAX_COLLECTED_HEAP_BYTES = 96 * MIB;

/**
 * Keeps a process within 1.25 × its cache memory + 120 MiB. Garbage and the allocator's gaps depend on
 * the traffic. So as the bound nears, garbage is collected sooner, and then the cache gives way.
 */
export class MemoryBound {
  private readonly memoryBytes: number;
  /** Room within the bound that the cache does not need, and that makes collections rarer. */
  private readonly spareBytes: number;
  /** The least that buffers have taken since the last collection of each kind. */
  private readonly leastBufferBytes = { minor: 0, major: 0 };

  /** What the cache has given up for buffers that are not its own. */
  private forBuffers = 0;
  private isShort = false;

  /** A process that `onlyRelays` reads no source and compresses nothing, so it needs less beside its cache. */
  constructor(
    private readonly cacheBytes: number,
    private readonly heap: Heap,
    onlyRelays = false,
  ) {
    this.memoryBytes = Math.max(cacheBytes, MIN_MEMORY_BYTES);
    this.spareBytes = onlyRelays ? MIN_MEMORY_BYTES : this.memoryBytes - cacheBytes;
  }

  /** Call it many times a second. Gives how much of its memory the cache should leave unused. */
  enforce(): number {
    const { memoryBytes, spareBytes, heap } = this;
    const use = heap.read();
    // A process with little or no cache spends some of that room on rarer collections.
    const youngBytes = Math.max(8 * MIB, memoryBytes / 16, (memoryBytes - this.cacheBytes) / 2);
    heap.letYoungGrow(use.youngBytes < youngBytes);

    const beyondBytes = use.residentBytes - memoryBytes;
    const isShort = (this.isShort = beyondBytes > 0.1 * memoryBytes + 60 * MIB + 1.25 * spareBytes);
    heap.setGrowth(isShort ? 10 : ampleGrowthPercent(use.oldBytes));
    if (isShort) this.collectBuffers(use);

    if (this.cacheBytes < MIN_MEMORY_BYTES) return 0;
    const nearBytes = 0.17 * memoryBytes + 100 * MIB;
    // Freed memory stays resident, so buffers for slow clients must be made room for before that has grown.
    const allowedBufferBytes = 1.1 * memoryBytes + 8 * MIB;
    const extraBufferBytes = isShort ? this.leastBufferBytes.minor - allowedBufferBytes : -MIB;
    const forResident = Math.min(2 * (beyondBytes - nearBytes), memoryBytes / 3);
    this.forBuffers = Math.max(
      0,
      Math.min(this.forBuffers + extraBufferBytes / 4, (3 * memoryBytes) / 4),
    );
    return Math.max(forResident, this.forBuffers);
  }

  /** For between two calls of `enforce`. */
  collectIfShort(): void {
    if (this.isShort) this.collectBuffers(this.heap.read());
  }

  /** V8 lets 32 MiB of young buffers and 64 MiB of old ones pile up before it looks at them. */
  private collectBuffers({ bufferBytes, oldBytes }: MemoryUse): void {
    const least = this.leastBufferBytes;
    least.minor = Math.min(least.minor, bufferBytes);
    least.major = Math.min(least.major, bufferBytes);
    const allowedBytes = this.memoryBytes / 10 + 6 * MIB;
    // What a minor collection has left behind is old.
    if (least.minor - least.major > allowedBytes && oldBytes < MAX_COLLECTED_HEAP_BYTES) {
      this.heap.collect('major');
      least.minor = least.major = bufferBytes;
    } else if (bufferBytes - least.minor > allowedBytes / 2) {
      this.heap.collect('minor');
      least.minor = bufferBytes;
    }
  }
}

/**
 * Left alone, V8 allows from a tenth to three times what is in use, and counts passing buffers as
 * growth. So a large heap wastes memory, and a small one that relays bodies is collected eight times a second.
 */
function ampleGrowthPercent(oldBytes: number): number {
  return Math.max(50, 10 * Math.floor((10 * AMPLE_GROWTH_BYTES) / oldBytes));
}
