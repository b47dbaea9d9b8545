import { memberSchema, processSchema } from '@covey/cluster';
import { UserError } from '@covey/config';
import { z } from 'zod';

/** The version of all that a store keeps. A change needs a migration in `parseState`. */
export const FORMAT = 1;

/** How long a store remembers the sequence number of a process that has fallen silent. */
export const SEQUENCE_MEMORY_MS = 60_000;

const recordSchema = z.object({
  member: memberSchema,
  process: processSchema,
  state: z.enum(['joining', 'up', 'down']),
  sinceMs: z.number(),
});

const stateSchema = z.object({
  format: z.literal(FORMAT),
  /** Made anew when a store starts empty. */
  clusterId: z.string(),
  createdAtMs: z.number(),
  revision: z.int(),
  /** The home map's epoch, and a digest of the map that has it. */
  epoch: z.int(),
  mapDigest: z.string(),
  members: z.array(recordSchema),
  /** Nodes that members knew before this state was made, and that have not called yet. */
  awaited: z.array(z.string()).default([]),
});

export type MemberRecord = z.infer<typeof recordSchema>;
export type State = z.infer<typeof stateSchema>;

/** What a member's last heartbeat said. It changes every second, so it is kept apart from the state. */
export interface Pulse {
  readonly incarnation: string;
  readonly sequence: number;
  readonly usedBytes: number;
}

export type AgedPulse = Pulse & { readonly ageMs: number };

/** Where the directory keeps the cluster. Replicas share one. */
export interface Store {
  load(): Promise<State | undefined>;
  /** Stores `next`, unless the state is no longer `seen`. */
  swap(seen: State | undefined, next: State): Promise<boolean>;
  /** Refuses a pulse that is not newer than the last of its incarnation. */
  beat(id: string, pulse: Pulse): Promise<boolean>;
  /** Differs whenever the store has lost its pulses, and with them the sequence numbers. */
  pulseEra(): Promise<string>;
  pulses(): Promise<ReadonlyMap<string, AgedPulse>>;
  forget(id: string): Promise<void>;
  close(): Promise<void>;
}

export function parseState(text: string, place: string): State {
  let stored: { format?: unknown } | null = null;
  try {
    stored = JSON.parse(text) as typeof stored;
    return stateSchema.parse(stored);
  } catch {
    const { format } = (stored ?? {}) as { format?: unknown };
    throw new UserError(
      typeof format === 'number' && format > FORMAT
        ? `${place} was written by a newer Covey (format ${format}); run that release or a later one`
        : `${place} is damaged; restore it, or move it away to start with an empty directory`,
    );
  }
}
