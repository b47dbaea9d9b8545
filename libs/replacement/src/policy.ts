/** What a policy knows of a copy. Counts are as of aging period `period`; each period halves them. */
export interface Resident {
  readonly sizeBytes: number;
  /** The master copy is the one that spares the cluster a trip to the source. */
  readonly role: 'master' | 'replica';
  readonly globalCount: number;
  readonly localCount: number;
  readonly period: number;
}

/** Ranks copies. The lowest priority is dropped first, and among equals the least recently used. */
export interface Policy {
  priorityOf(copy: Resident): number;
}
