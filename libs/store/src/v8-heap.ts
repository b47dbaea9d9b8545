import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

export interface MemoryUse {
  readonly residentBytes: number;
  /** The size of the young generation, and what is in use in the old one. */
  readonly youngBytes: number;
  readonly oldBytes: number;
  /** Buffers, those that are garbage included. */
  readonly bufferBytes: number;
}

/** What can be asked of the garbage collector. */
export interface Heap {
  read(): MemoryUse;
  /** By how much the old generation may grow between two full collections. */
  setGrowth(percent: number): void;
  /** V8 shrinks the young generation in a quiet spell, so it must be allowed to grow again. */
  letYoungGrow(may: boolean): void;
  collect(type: 'minor' | 'major'): void;
}

/** This process's heap, through V8's flags. */
export function v8Heap(): Heap {
  const flags = new Map<string, number>();
  const setFlag = (name: string, value: number): void => {
    if (flags.get(name) !== value) setFlagsFromString(`--${name}=${value}`);
    flags.set(name, value);
  };
  let gc: ((options?: { type: 'minor' }) => void) | undefined;
  return {
    read() {
      let [youngBytes, oldBytes] = [0, 0];
      for (const space of getHeapSpaceStatistics()) {
        if (space.space_name === 'new_space') youngBytes = space.space_size;
        else if (!space.space_name.startsWith('new_')) oldBytes += space.space_used_size;
      }
      const bufferBytes = getHeapStatistics().external_memory;
      return { residentBytes: process.memoryUsage.rss(), youngBytes, oldBytes, bufferBytes };
    },
    setGrowth: (percent) => setFlag('heap-growing-percent', percent),
    letYoungGrow: (may) => setFlag('semi-space-growth-factor', may ? 2 : 1),
    collect(type) {
      // A thread that frees buffers in the background may get no core in time.
      if (!gc)
        for (const flag of ['--expose-gc', '--no-concurrent-array-buffer-sweeping'])
          setFlagsFromString(flag);
      gc ??= runInNewContext('gc') as NonNullable<typeof gc>;
      if (type === 'minor') gc({ type });
      else gc();
    },
  };
}
