import type { Disk, Environment, Message, ObjectSpace } from '@covey/object-space';
import { LEASE_MS } from '../directory/heartbeat.ts';
import type { ClusterView } from '../view.ts';
import { CatchUp, type DoubtingSpace } from './catch-up.ts';
import { InvalidationLog, type Batch } from './invalidation-log.ts';
import type { Answered, Asked, Told } from './messages.ts';
import { within } from './within.ts';

/** How long a request waits for members that may hold another spelling of its URL. */
const SPREAD_MS = 250;
/**
 * While POSTs come together, a batch gathers for this long for each member, up to a limit. A call costs
 * more than a POST, so a larger cluster has to be called less often.
 */
const [GATHER_MS, MAX_GATHER_MS] = [0.75, 25];
const RETRY_MS = 100;
const MAX_DEPARTED = 4096;
const DONE = { type: 'done' };

/** A member that may hold copies, and how much of this member's log it has confirmed. */
interface Listener {
  readonly id: string;
  readonly incarnation: string;
  readonly hasDisk: boolean;
  confirmedMs: number;
  failedAtMs: number | undefined;
  /** Whether it has answered a batch as one of a release that knows them. */
  takesBatches: boolean;
  /** The call under way, and the one that will take what has been logged since that began. */
  sending: Promise<void> | undefined;
  queued: Promise<void> | undefined;
}

/**
 * Brings the invalidations that POSTs and changed files cause to every member, without the directory.
 * A member sends its own in batches until each member confirms them. A member that was away also asks
 * all the others what they have heard, in case the sender is gone.
 */
export class Invalidations {
  private readonly log = new InvalidationLog();
  private listeners: Listener[] = [];
  /** By id: how much the nodes with a disk had confirmed when they left, the longest gone first. */
  private readonly departed = new Map<string, number>();
  private readonly catchingUp: CatchUp;
  private lastOwnAtMs = -Infinity;
  private spreading: Promise<void> | undefined;
  private underWay = 0;
  /** When a batch was last sent for more than one request. */
  private sharedAtMs = -Infinity;
  private prepared: { afterMs: number; untilMs: number; atMs: number; told: Told } | undefined;

  constructor(
    private readonly id: string,
    private readonly space: DoubtingSpace &
      Pick<
        ObjectSpace<unknown, unknown>,
        'invalidate' | 'digestOf' | 'dropSpellings' | 'expireAll' | 'purgePosition'
      >,
    private readonly environment: Environment,
    disk?: Pick<Disk, 'carryInvalidations'>,
  ) {
    const kept = disk?.carryInvalidations?.(() => this.log.latest(environment.nowMs()));
    if (kept) this.log.restore(kept, environment.nowMs());
    this.catchingUp = new CatchUp(id, space, environment, (batch, maxAgeMs) =>
      this.apply(batch, maxAgeMs),
    );
  }

  use(view: ClusterView): void {
    const { departed } = this;
    const fronts = view.dispatchers.filter(({ memoryBytes }) => memoryBytes > 0);
    const known = new Map(this.listeners.map((each) => [each.incarnation, each]));
    for (const { id, hasDisk, confirmedMs } of this.listeners)
      if (hasDisk) departed.set(id, confirmedMs);
    this.listeners = [...view.nodes, ...fronts]
      .filter(({ id }) => id !== this.id)
      .map(
        ({ id, incarnation, diskBytes }) =>
          known.get(incarnation) ?? {
            id,
            incarnation,
            hasDisk: Boolean(diskBytes),
            // A disk outlives its process, and is owed all that its node has not confirmed. Memory is
            // owed only what was invalidated while the news of its member was on the way.
            confirmedMs: diskBytes
              ? (departed.get(id) ?? -Infinity)
              : this.environment.nowMs() - LEASE_MS,
            failedAtMs: undefined,
            takesBatches: false,
            sending: undefined,
            queued: undefined,
          },
      );
    for (const { id } of this.listeners) departed.delete(id);
    for (const id of departed.keys()) if (departed.size > MAX_DEPARTED) departed.delete(id);
    this.catchingUp.use(view);
  }

  /** Resolves when the members that answer have dropped every spelling of the keys, or after `SPREAD_MS`. */
  async invalidate(keys: readonly string[]): Promise<void> {
    const nowMs = this.environment.nowMs();
    const { listeners, space } = this;
    // The homes keep the list of holders, and earlier releases know no other way.
    const needsHomes = listeners.some(
      (each) => !each.takesBatches || each.failedAtMs !== undefined,
    );
    const atHomes = needsHomes ? space.invalidate(keys) : undefined;
    for (const digest of new Set(keys.map((key) => space.digestOf(key)))) {
      space.dropSpellings(digest, nowMs);
      this.log.add(digest, 'own', nowMs);
    }
    const atMs = (this.lastOwnAtMs = this.log.lastAtMs);
    this.underWay++;
    await this.spread();
    this.underWay--;
    if (!atHomes && listeners.every(({ confirmedMs }) => confirmedMs >= atMs)) return;
    const leftMs = nowMs + SPREAD_MS - this.environment.nowMs();
    await within(Math.max(0, leftMs), [atHomes ?? space.invalidate(keys)]);
  }

  /** One wait for all that is invalidated in a turn of the event loop, or in a moment while others wait too. */
  private spread(): Promise<void> {
    if (this.spreading) return this.spreading;
    const gatherMs = Math.min(MAX_GATHER_MS, Math.floor(GATHER_MS * this.listeners.length));
    const wasBusy = this.environment.nowMs() - this.sharedAtMs < 2 * MAX_GATHER_MS;
    const isBusy = wasBusy || this.underWay > 1;
    const gathering = new Promise((resolve) =>
      isBusy ? setTimeout(resolve, gatherMs) : setImmediate(resolve),
    );
    return (this.spreading = gathering.then(() => {
      this.spreading = undefined;
      if (this.underWay > 1) this.sharedAtMs = this.environment.nowMs();
      const answering = this.listeners.filter(({ failedAtMs }) => failedAtMs === undefined);
      return within(SPREAD_MS - (isBusy ? gatherMs : 0), [
        this.space.disk?.erased(),
        ...answering.map((each) => this.flush(each)),
      ]);
    }));
  }

  /** Sends again to the members that have not confirmed everything, and asks again those that have not answered. */
  tick(): void {
    const nowMs = this.environment.nowMs();
    for (const listener of this.listeners) {
      const { confirmedMs, failedAtMs = -Infinity, sending } = listener;
      if (confirmedMs < this.lastOwnAtMs && !sending && nowMs - failedAtMs >= RETRY_MS)
        void this.flush(listener);
    }
    this.catchingUp.tick();
  }

  /** For a member that was away. If that takes longer than a moment, its copies are stale until it is done. */
  catchUp(awayMs: number): Promise<void> {
    return this.catchingUp.begin(awayMs);
  }

  /** Answers a message that is about invalidations. */
  serve(from: string, message: Message): Message | Promise<Message> | undefined {
    if (message.type === 'missed-invalidations') return this.answer(from, message as Asked);
    if (message.type !== 'invalidations') return undefined;
    this.apply(message as Told);
    const erasing = this.space.disk?.erased();
    return erasing ? within(SPREAD_MS / 2, [erasing]).then(() => DONE) : DONE;
  }

  private answer(from: string, question: Asked): Answered {
    const { log } = this;
    const nowMs = this.environment.nowMs();
    const head = { type: 'invalidations', position: this.space.purgePosition } as const;
    if (!('forMs' in question)) return { ...head, ...log.after(question.afterMs, 'all', nowMs) };
    // The requester cannot know of invalidations that failed to reach it before it went away.
    const confirmedMs =
      this.listeners.find(({ id }) => id === from)?.confirmedMs ?? this.departed.get(from);
    const owedAtMs = confirmedMs === undefined ? undefined : log.firstOwnAfter(confirmedMs);
    const unconfirmedForMs = owedAtMs === undefined ? 0 : nowMs - owedAtMs + 1;
    const afterMs = nowMs - Math.max(question.forMs, unconfirmedForMs);
    return { ...head, unconfirmedForMs, ...log.after(afterMs, 'all', nowMs) };
  }

  /** All that is applied is logged too, since this member may come to be the last that knows of it. */
  private apply({ digests, agesMs, lost, lostAgeMs = 0 }: Batch, maxAgeMs = Infinity): void {
    const nowMs = this.environment.nowMs();
    if (lost && lostAgeMs <= maxAgeMs) {
      this.space.expireAll();
      this.log.noteLoss(nowMs - lostAgeMs);
    }
    digests.forEach((digest, i) => {
      const ageMs = agesMs[i]!;
      if (ageMs > maxAgeMs) return;
      this.space.dropSpellings(digest, nowMs - ageMs);
      this.log.add(digest, 'heard', nowMs, ageMs);
    });
  }

  /** One call at a time, so the more POSTs there are, the more of them share a call. */
  private flush(listener: Listener): Promise<void> {
    if (!listener.sending)
      return (listener.sending = this.send(listener).finally(() => (listener.sending = undefined)));
    return (listener.queued ??= listener.sending.then(() => {
      listener.queued = undefined;
      return this.flush(listener);
    }));
  }

  /** Most members are owed the same batch at the same moment, so it is made once. */
  private ownAfter(afterMs: number): Told {
    const { prepared, lastOwnAtMs: untilMs } = this;
    const atMs = this.environment.nowMs();
    if (prepared?.afterMs === afterMs && prepared.untilMs === untilMs && atMs - prepared.atMs < 1)
      return prepared.told;
    const told: Told = { type: 'invalidations', ...this.log.after(afterMs, 'own', atMs) };
    this.prepared = { afterMs, untilMs, atMs, told };
    return told;
  }

  private async send(listener: Listener): Promise<void> {
    const { environment } = this;
    const untilMs = this.lastOwnAtMs;
    try {
      while (listener.confirmedMs < untilMs) {
        const told = this.ownAfter(listener.confirmedMs);
        if (told.digests.length > 0 || told.lost)
          listener.takesBatches =
            (await environment.transport.call(listener.id, told)).type === 'done';
        listener.confirmedMs = told.untilMs;
      }
      listener.failedAtMs = undefined;
    } catch {
      listener.failedAtMs = environment.nowMs();
    }
  }
}
