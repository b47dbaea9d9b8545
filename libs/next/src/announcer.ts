import { setTimeout as sleep } from 'node:timers/promises';
import { MAX_ITEMS, RESPONSES_ONLY_TAG, type PurgeResult } from '@covey/cluster';
import { RecentKeys } from '@covey/tables';
import type { Log } from '@covey/telemetry';

/** Marks a purge whose sender repeats it for the responses, so that no replica needs to. */
const FOLLOWED_UP_TAG = 'covey:followed-up';
const MAX_SERVED_TAGS = 131_072;
/** More than this many, while the directory is down, would be too many to send when it is back. */
const MAX_UNSENT_TAGS = 100_000;
const RETRY_MS = 1000;

type Purge = (tags: string[]) => Promise<PurgeResult>;

/**
 * Tells the cluster of this replica's revalidations. That takes two purges. Until every replica has applied the first,
 * a node may fetch an old page from one that has not, and the second removes that page.
 */
export class Announcer {
  /** The tags that were revalidated here, and that the log does not have yet. */
  readonly unsent = new Map<string, { readonly atMs: number }>();
  private readonly served = new RecentKeys(MAX_SERVED_TAGS, Infinity);
  private next: Promise<void> | undefined;
  private isRetrying = false;

  constructor(
    private readonly purge: Purge,
    private readonly log: Log,
  ) {}

  /** `madeAtMs` is for an entry of this process, whose clock can be compared. */
  hasUnsent(tags: readonly string[], madeAtMs = 0): boolean {
    const { unsent } = this;
    return unsent.size > 0 && tags.some((tag) => (unsent.get(tag)?.atMs ?? -1) >= madeAtMs);
  }

  /** Resolves once every member has applied it, or that has failed and been logged. Next.js tells each handler, and they share a purge. */
  announce(tags: readonly string[]): Promise<void> {
    for (const tag of tags) {
      if (this.unsent.size < MAX_UNSENT_TAGS) this.unsent.set(tag, { atMs: Date.now() });
      else this.log.error({ tag }, 'too many revalidations are waiting; purge this tag by hand');
    }
    return (this.next ??= new Promise((resolve) => setImmediate(resolve)).then(() => {
      this.next = undefined;
      return this.send();
    }));
  }

  /** Covey may now hold a response with these tags. */
  onServed(tags: readonly string[]): void {
    for (const tag of tags) this.served.note(tag, 0);
  }

  /** A purge that nobody follows up, as from `covey purge`, may have reached a node before this replica. */
  onHeard(tags: readonly string[]): void {
    if (tags.includes(FOLLOWED_UP_TAG)) return;
    const served = tags.filter((tag) => this.served.notedAtMs(tag, 0) !== undefined);
    for (const tag of served) this.served.forget(tag);
    if (served.length > 0)
      void this.repeatUntilRecorded([...served.slice(0, MAX_ITEMS - 1), RESPONSES_ONLY_TAG]);
  }

  private async repeatUntilRecorded(tags: string[]): Promise<void> {
    while ((await this.purge(tags)).error) await sleep(RETRY_MS, undefined, { ref: false });
  }

  private async send(): Promise<void> {
    const batch = [...this.unsent].slice(0, MAX_ITEMS - 1);
    if (batch.length === 0) return;
    const tags = batch.map(([tag]) => tag);
    const first = await this.purge([...tags, FOLLOWED_UP_TAG]);
    // A replica that was late is left to follow up for itself, when it hears the second.
    const second = first.error
      ? first
      : await this.purge(first.complete ? [...tags, RESPONSES_ONLY_TAG] : tags);
    const { complete, pending, error } = second;
    if (!complete && !this.isRetrying) {
      const details = { tags: tags.slice(0, 10), pending, cause: error };
      this.log.warn(details, 'a revalidation has not reached every member yet');
    }
    if (error) return void this.retry();
    for (const [tag, call] of batch) if (this.unsent.get(tag) === call) this.unsent.delete(tag);
    if (batch.length === MAX_ITEMS - 1) await this.send();
  }

  private async retry(): Promise<void> {
    if (this.isRetrying) return;
    this.isRetrying = true;
    while (this.unsent.size > 0)
      await sleep(RETRY_MS, undefined, { ref: false }).then(() => this.send());
    this.isRetrying = false;
  }
}
