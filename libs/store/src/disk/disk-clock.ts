import * as z from 'zod';

const bootTimeSchema = z.object({ id: z.string(), upMs: z.number() });
/** The disk's clock and the machine's, read at one moment. */
export const clockReadingSchema = z.object({
  diskMs: z.number(),
  wallMs: z.number(),
  boot: bootTimeSchema.optional(),
});

export type BootTime = z.infer<typeof bootTimeSchema>;
export type ClockReading = z.infer<typeof clockReadingSchema>;

export interface Clocks {
  /** The node's clock, which never steps. */
  nowMs(): number;
  /** The time since 1970. */
  wallMs(): number;
  /** A clock that never steps and that all processes share until the machine restarts, if there is one. */
  bootTime?(): BootTime | undefined;
}

/**
 * Dates what is on a disk. It begins as the wall clock, and then runs with the node's clock, so that a
 * step of the wall clock makes no copy younger. It also bridges the time for which no node was running.
 */
export class DiskClock {
  /** What to add to a time on the node's clock. */
  readonly offsetMs: number;

  constructor(
    private readonly clocks: Clocks,
    last: ClockReading | undefined,
  ) {
    const [wallMs, boot] = [clocks.wallMs(), clocks.bootTime?.()];
    const upForMs = boot && boot.id === last?.boot?.id ? boot.upMs - last.boot.upMs : -Infinity;
    // The boot clock stands still while the machine sleeps. Of the two, the longer time is the safe one.
    const diskMs = last ? last.diskMs + Math.max(upForMs, wallMs - last.wallMs) : wallMs;
    this.offsetMs = diskMs - clocks.nowMs();
  }

  read(): ClockReading {
    const { clocks, offsetMs } = this;
    return {
      diskMs: clocks.nowMs() + offsetMs,
      wallMs: clocks.wallMs(),
      boot: clocks.bootTime?.(),
    };
  }
}
