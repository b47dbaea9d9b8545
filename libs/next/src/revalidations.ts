import { sequenceOf, type PurgedTags } from '@covey/cluster';

const MAX_TAGS = 100_000;

/** A place in the directory's purge log. What was made after it has seen the effect of every purge up to it. */
export interface Stamp {
  readonly log: string;
  readonly sequence: number;
}

/**
 * When each tag was last purged, by the log's own numbers, so no two clocks are compared. Next.js names some of an entry's
 * tags only when it reads the entry, so a purge cannot simply remove what has them.
 */
export class Revalidations {
  now: Stamp = { log: '', sequence: 0 };
  /** It knows every purge after this one, and none that it has forgotten is later than `sinceAtMs`. */
  private since = 0;
  private sinceAtMs = Infinity;
  /** The oldest first. */
  private lastPurges = new Map<string, number>();

  get knowsAny(): boolean {
    return this.lastPurges.size > 0;
  }

  /** For a member that has joined, or has lost its place in the log. */
  startAt(position: string): void {
    this.note(position, []);
    this.lastPurges = new Map();
    this.since = this.now.sequence;
    this.sinceAtMs = Infinity;
  }

  note(position: string, tags: readonly string[]): void {
    const { lastPurges } = this;
    this.now = { log: position.split(':', 1)[0]!, sequence: sequenceOf(position) };
    for (const tag of tags) {
      lastPurges.delete(tag);
      lastPurges.set(tag, this.now.sequence);
    }
    for (const [tag, sequence] of lastPurges) {
      if (lastPurges.size <= MAX_TAGS) break;
      lastPurges.delete(tag);
      this.since = Math.max(this.since, sequence);
      this.sinceAtMs = Infinity;
    }
  }

  /** Adds what the directory knows of the time before `startAt`. */
  addHistory({ since, sinceAtMs, tags }: PurgedTags): void {
    if (since > this.since) return;
    const earlier = tags.filter(
      ([tag, sequence]) => sequence <= this.since && !this.lastPurges.has(tag),
    );
    this.lastPurges = new Map([...earlier, ...this.lastPurges]);
    [this.since, this.sinceAtMs] = [since, sinceAtMs];
  }

  /** The stamp of something that was made at this time; undefined if the purges since then are not all known. */
  stampAt(atMs: number): Stamp | undefined {
    const isKnown = this.since === 0 || this.sinceAtMs < atMs;
    return isKnown ? { log: this.now.log, sequence: this.since } : undefined;
  }

  /** Whether it is certain that none of these tags has been purged since. */
  spares({ log, sequence }: Stamp, tags: readonly string[]): boolean {
    if (log !== this.now.log || sequence < this.since) return false;
    return tags.every((tag) => (this.lastPurges.get(tag) ?? 0) <= sequence);
  }
}
