import { RecentKeys } from '@covey/tables';
import type { Environment } from './environment.ts';
import { digestOfKey, type Naming } from './naming.ts';
import { TextHash } from './text-hash.ts';

const INVALIDATED_KEYS = 8192;
const INVALIDATED_MS = 600_000;

/** When keys were last invalidated. */
export class InvalidatedKeys {
  /** By digest, so that it holds for every spelling of a key. */
  private readonly digests = new RecentKeys(INVALIDATED_KEYS, INVALIDATED_MS);
  /** For each spelling, the time of the last invalidation that `takeNews` gave. */
  private readonly taken = new RecentKeys(INVALIDATED_KEYS, INVALIDATED_MS);

  constructor(
    private readonly naming: Naming,
    private readonly clock: Pick<Environment, 'nowMs'>,
  ) {}

  note(key: string): void {
    this.digests.note(digestOfKey(this.naming, key), this.clock.nowMs());
  }

  /** Notes an invalidation made elsewhere, unless a later one is known. */
  noteDigest(digest: number, atMs: number): void {
    const notedAtMs = this.digests.notedAtMs(digest, this.clock.nowMs()) ?? -Infinity;
    if (atMs > notedAtMs) this.digests.note(digest, atMs);
  }

  atMs(key: string): number | undefined {
    if (this.digests.isEmpty) return undefined;
    return this.digests.notedAtMs(digestOfKey(this.naming, key), this.clock.nowMs());
  }

  /** True once for each spelling of a key, after each invalidation. */
  takeNews(key: string): boolean {
    const atMs = this.atMs(key);
    if (atMs === undefined) return false;
    const spelling = TextHash.of(key).with(new TextHash());
    if (this.taken.notedAtMs(spelling, this.clock.nowMs()) === atMs) return false;
    this.taken.note(spelling, atMs);
    return true;
  }
}
