import { memberSchema, memberStateSchema, processSchema, type PurgeEntry } from '@covey/cluster';
import { clusterSettingsSchema, UserError } from '@covey/config';
import * as z from 'zod';

/** The version of all that a store keeps. A change needs a migration in `parseState`. */
export const FORMAT = 1;

/** How long a store remembers the sequence number of a process that has fallen silent. */
export const SEQUENCE_MEMORY_MS = 60_000;
/** A member that has missed more purges than this empties its cache. */
export const MAX_LOG_ENTRIES = 10_000;

const recordSchema = z.object({
  member: memberSchema,
  process: processSchema,
  state: memberStateSchema,
  /** The operator has asked it to drain. */
  drained: z.boolean().optional(),
  /** Its process is known to have ended. */
  exited: z.boolean().optional(),
  sinceMs: z.number(),
});

const stateSchema = z.object({
  format: z.literal(FORMAT),
  /** Made anew when a store starts empty, or is found to have lost purges. It names the purge log. */
  clusterId: z.string(),
  /** The earlier logs whose purges are accounted for, the latest last. */
  formerIds: z.array(z.string()).optional(),
  /** This and `sinceMs` are on the wall clock, which can step. Only earlier releases measure time by them. */
  createdAtMs: z.number(),
  revision: z.int(),
  /** The home map's epoch, and a digest of the map that has it. */
  epoch: z.int(),
  mapDigest: z.string(),
  members: z.array(recordSchema),
  /** Holders that members knew before this state was made, and that have not called yet. */
  awaited: z.array(z.string()).default([]),
  settings: clusterSettingsSchema,
  /** Of the settings that a directory last started with. */
  startDigest: z.string(),
  /** The head of the purge log. */
  position: z.string(),
});

export type MemberRecord = z.infer<typeof recordSchema>;
export type State = z.infer<typeof stateSchema>;

/** What a member's last heartbeat said. It changes every second, so it is kept apart from the state. */
export interface Pulse {
  readonly incarnation: string;
  readonly sequence: number;
  readonly usedBytes: number;
  readonly diskUsedBytes?: number | undefined;
  /** The last purge it has applied, or -1 if it stands nowhere in this log. */
  readonly applied: number;
  readonly strict: boolean;
}

export type AgedPulse = Pulse & { readonly ageMs: number };

/**
 * What is kept apart from the state, which is shown, copied about and written with every purge. `acme` has private keys,
 * and `history` is large. Each has a format of its own.
 */
export const RECORD_NAMES = ['acme', 'history'] as const;
export type RecordName = (typeof RECORD_NAMES)[number];

/** Where the directory keeps the cluster. Replicas share one. */
export interface Store {
  /** Whether other replicas may change it. */
  readonly isShared: boolean;
  load(): Promise<State | undefined>;
  /** Stores `next` and appends `entry` to the purge log, unless the state is no longer `seen`. */
  swap(seen: State | undefined, next: State, entry?: PurgeEntry): Promise<boolean>;
  /** The purges after a sequence number, as far as they are still kept. */
  entriesAfter(sequence: number, limit: number): Promise<PurgeEntry[]>;
  /** Refuses a pulse that is not newer than the last of its incarnation. */
  beat(id: string, pulse: Pulse): Promise<boolean>;
  /** Differs whenever the store has lost its pulses, and with them the sequence numbers. */
  pulseEra(): Promise<string>;
  pulses(): Promise<ReadonlyMap<string, AgedPulse>>;
  forget(id: string): Promise<void>;
  loadRecord(name: RecordName): Promise<string | undefined>;
  /** Stores `next`, unless the text is no longer `seen`. */
  swapRecord(name: RecordName, seen: string | undefined, next: string): Promise<boolean>;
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
