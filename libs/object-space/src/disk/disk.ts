import type { Content } from '../loader.ts';

/** What a copy takes in a disk's index, and how much of a node's memory the index may have. */
export const DISK_INDEX_BYTES = 60;
export const maxDiskIndexBytes = (memoryBytes: number): number =>
  Math.max(memoryBytes / 2, 128 * 1024);

/** A disk may read a record of this size into a buffer of the pool. For a smaller one, garbage costs less than giving it back. */
export const MIN_POOLED_BYTES = 32 * 1024;

/** All of a copy on disk but its body. Times are on the node's clock. */
export interface DiskHead {
  readonly key: string;
  readonly content: Content;
  readonly loadedAtMs: number;
  readonly expiredAtMs: number | undefined;
  /** The copy outlived every purge up to here. */
  readonly position: string;
  readonly bodyBytes: number;
}

/** A copy as the disk's index knows it: by hashes, so its head may turn out to have another key. */
export interface DiskRecord {
  readonly isLive: boolean;
  /** It has been made stale since it was written. */
  readonly isExpired: boolean;
  /** It is among the next to be reclaimed. */
  readonly isOld: boolean;
  /** An earlier process wrote it. */
  readonly isInherited: boolean;
  readonly sizeBytes: number;
  is(key: string, variant: string): boolean;
  hasVersion(version: string): boolean;
  /** Each gives undefined, and never rejects, if the disk is damaged or too slow. */
  readHead(): Promise<DiskHead | undefined>;
  read(): Promise<{ head: DiskHead; body: Uint8Array } | undefined>;
  /** Works for as long as the record is pinned, though it may have been removed. */
  readPiece(from: number, to: number): Promise<Uint8Array | undefined>;
  /** Keeps the bytes until the function that it gives is called. Undefined if too much is pinned. */
  pin(): (() => void) | undefined;
  /** These two outlast a restart only from the next checkpoint on. */
  expire(): void;
  remove(): void;
  /** Removes it, on the disk too. */
  erase(): void;
}

export interface DiskWrite {
  readonly head: DiskHead;
  readonly body: Uint8Array;
  /** What an invalidation knows the key by. A block has none. */
  readonly digest: number | undefined;
  /** `head` keeps the body that is there, and `again` saves a copy from being reclaimed. */
  readonly kind: 'copy' | 'head' | 'again';
  readonly isFirstRequest?: boolean;
}

export interface DiskBatch {
  readonly record: DiskRecord;
  readonly head: DiskHead | undefined;
}

/** The latest invalidations that a node knew of, the oldest first. */
export interface KeptInvalidations {
  readonly digests: readonly number[];
  readonly agesMs: readonly number[];
  /** The age of the latest one that is not among them. */
  readonly lostAgeMs?: number | undefined;
}

/** A node's disk: a log of copies with an index. It knows nothing of what a purge means. */
export interface Disk {
  /** Every purge up to here has been carried out on its copies. Undefined for an empty disk. */
  readonly position: string | undefined;
  /** The furthest that the node is known to have read the purge log, before it last stopped. */
  readonly lastSeen: string | undefined;
  /** Until its index is loaded, it may only be cleared. */
  readonly isLoaded: boolean;
  readonly copies: number;
  readonly indexBytes: number;
  /** One for each variant, the newest first. */
  recordsOf(key: string): DiskRecord[];
  /** The copies with this name, and with this scope if one is given. */
  named(nameHash: number, scopeHash?: number): DiskRecord[];
  /** Every copy that is there at the first call, as many at a time as one read brings. */
  heads(): AsyncIterator<readonly DiskBatch[], void>;
  /** Replaces the copy of the same variant. If the disk cannot take the new one, it has neither. */
  write(write: DiskWrite): void;
  expireAll(): void;
  /** Records what has been removed and expired, and that this accounts for all purges up to the position. */
  checkpoint(position: string): void;
  /** Drops every copy, and starts anew at the position. */
  clear(position: string): void;
  /** Gives what the last node left here when it stopped, and will keep what `latest` gives when this one does. */
  carryInvalidations?(latest: () => KeptInvalidations): KeptInvalidations | undefined;
  /** Undefined if no erasure is still to be written. */
  erased(): Promise<void> | undefined;
  /**
   * `position` is how far the node has read the purge log, once it has caught up. `heardUntilMs` is the
   * last time at which it had missed no invalidation, if there has been one since it started.
   */
  tick(position: string | undefined, heardUntilMs?: number): void;
}
