import { hash } from 'node:crypto';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { keyOf, mayUseCache, peek, set, type Member } from '@covey/cache';
import {
  PURGED_TAGS_PATH,
  purgedTagsSchema,
  RESPONSES_ONLY_TAG,
  type LoggedPurge,
  type PurgeResult,
} from '@covey/cluster';
import { causeOf, createLog } from '@covey/telemetry';
import { Announcer } from './announcer.ts';
import type { Build } from './build.ts';
import { keepJoining } from './joining.ts';
import { Revalidations, type Stamp } from './revalidations.ts';

/** The first requests wait this long for the cluster, and no request waits longer than the second for a peer. */
const [JOIN_WAIT_MS, PEER_WAIT_MS] = [2000, 1000];
const HISTORY_TIMEOUT_MS = 5000;
/** A page's data was read some time before its build ended, on a machine with another clock. */
const BUILD_MARGIN_MS = 3_600_000;
/** Changes with the form of an entry, so that replicas with different releases of Covey do not share one. */
const FORMAT = 1;

export interface Entry<Value> {
  readonly stamp: Stamp;
  readonly tags: readonly string[];
  readonly value: Value;
}

async function within<Result>(waitMs: number, work: Promise<Result>): Promise<Result | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<undefined>(
    (resolve) => (timer = setTimeout(() => resolve(undefined), waitMs)),
  );
  return Promise.race([work, late]).finally(() => clearTimeout(timer));
}

/** This process's part in the cluster: its share of the pooled entries, and what it knows of revalidations. */
export class Replica {
  readonly revalidations = new Revalidations();
  readonly log = createLog('covey/next', 'warn');
  readonly announcer = new Announcer((tags) => this.purge(tags), this.log);
  private member: Member | undefined;
  private ready: Promise<unknown>;
  /** The purge log that has revalidations of this build, once there is one. */
  private firstLog: string | undefined;

  constructor(readonly build: Build) {
    this.ready = within(JOIN_WAIT_MS, this.join());
  }

  /** `alone` until it has joined, and `bypass` while it may have missed a purge. */
  async standing(): Promise<'alone' | 'bypass' | 'use'> {
    await this.ready;
    if (!this.member) return 'alone';
    return (await mayUseCache(this.member)) ? 'use' : 'bypass';
  }

  /** What Covey knows this process by, for as long as no purge can complete without it. */
  get incarnation(): string | undefined {
    const membership = this.member?.membership;
    return membership && performance.now() < membership.leaseEndsAtMs
      ? membership.incarnation
      : undefined;
  }

  /** Whether nothing that was made after `stamp` with these tags has been revalidated. */
  isValid(stamp: Stamp | undefined, tags: readonly string[]): boolean {
    return !!stamp && !this.announcer.hasUnsent(tags) && this.revalidations.spares(stamp, tags);
  }

  get knowsRevalidations(): boolean {
    return this.revalidations.knowsAny || this.announcer.unsent.size > 0;
  }

  /** The stamp of the pages that `next build` made; undefined if their revalidations may have been forgotten. */
  get buildStamp(): Stamp | undefined {
    const { revalidations, firstLog = revalidations.now.log } = this;
    if (firstLog !== revalidations.now.log) return undefined;
    return revalidations.stampAt(this.build.builtAtMs - BUILD_MARGIN_MS);
  }

  /** The pooled entry, valid or not. One that a later Node has written may be unreadable here. */
  async read<Value>(key: string): Promise<Entry<Value> | undefined> {
    const [member, pooledKey] = [this.member!, keyOf(this.nameOf(key))];
    const finding = Promise.resolve(member.writes.pending(pooledKey)).then(() =>
      peek(member, pooledKey),
    );
    const found = await within(PEER_WAIT_MS, finding);
    try {
      return found && (deserialize(Buffer.from(found.body as Uint8Array)) as Entry<Value>);
    } catch {
      return undefined;
    }
  }

  async write(key: string, entry: Entry<unknown>, lifetimeMs = Infinity): Promise<void> {
    const writing = set(this.member!, this.nameOf(key), serialize(entry), { lifetimeMs });
    const onFailure = (error: unknown) =>
      this.log.warn({ cause: causeOf(error) }, 'an entry was not stored');
    await within(PEER_WAIT_MS, writing.catch(onFailure));
  }

  /** The key of a `use cache` entry holds its arguments, and so may be of any length. */
  private nameOf(key: string): string {
    return `next:${FORMAT}:${this.build.id}:${hash('sha256', key, 'base64url')}`;
  }

  private async purge(tags: string[]): Promise<PurgeResult> {
    await this.ready;
    const error = 'this replica has not joined its cluster';
    return this.member?.membership.purge({ tags }) ?? { complete: false, pending: [], error };
  }

  private async join(): Promise<Member> {
    const noted = await readFile(this.notePath, 'utf8').catch(() => '');
    if (noted.startsWith(`${this.build.id} `)) this.firstLog = noted.split(' ')[1];
    const member = await keepJoining((purge) => this.onPurge(purge), this.log);
    await this.readHistory(member);
    // Next.js ends the process soon after this signal. Without a listener of its own, Node would have ended it at once.
    if (process.listenerCount('SIGTERM') > 0)
      process.prependOnceListener('SIGTERM', () => void member.membership.close());
    return (this.member = member);
  }

  private onPurge({ position, request, site }: LoggedPurge): void {
    const { revalidations, member } = this;
    if (!request) {
      revalidations.startAt(position);
      if (member) this.ready = within(PEER_WAIT_MS, this.readHistory(member));
      return;
    }
    const { tags = [] } = request;
    const isForReplicas = site === undefined && !tags.includes(RESPONSES_ONLY_TAG);
    revalidations.note(position, isForReplicas ? tags : []);
    if (isForReplicas) this.announcer.onHeard(tags);
    this.noteLog();
  }

  /** Without the history, which a directory of an earlier release does not give, older entries are made anew. */
  private async readHistory({ membership }: Member): Promise<void> {
    const { log } = this.revalidations.now;
    const answer = await membership
      .ask(
        PURGED_TAGS_PATH,
        { afterMs: this.build.builtAtMs - BUILD_MARGIN_MS },
        HISTORY_TIMEOUT_MS,
      )
      .catch(() => undefined);
    const history = purgedTagsSchema.safeParse(answer).data;
    if (history && log === this.revalidations.now.log) this.revalidations.addHistory(history);
    this.noteLog();
  }

  /** A directory that has lost its state starts a new log. The note keeps a restarted replica from taking that for the whole history. */
  private noteLog(): void {
    if (this.firstLog !== undefined || !this.revalidations.knowsAny) return;
    const { notePath, build } = this;
    const text = `${build.id} ${(this.firstLog = this.revalidations.now.log)}`;
    mkdir(dirname(notePath), { recursive: true })
      .then(() => writeFile(notePath, text))
      .catch(() => undefined);
  }

  private get notePath(): string {
    return join(this.build.folder, 'cache', 'covey-purge-log');
  }
}
