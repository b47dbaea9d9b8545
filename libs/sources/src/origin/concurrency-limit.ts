import { InFlight } from '@covey/tables';
import { SourceFailure, type SourceRequest } from '../source.ts';
import { UrlKinds, type UrlKind } from './url-kinds.ts';

const MAX_WAITING = 10_000;
/** The end of the queue is kept for kinds with no more than a few requests in it. */
const MAX_WAITING_OF_BUSY_KINDS = 9000;
const FEW_WAITING = 100;
const RESERVED_SHARE = 1 / 8;
/** In the reserve, a kind may hold this share of the slots that are still free. */
const SHARE_OF_FREE = 1 / 4;

type LimitedRequest = Pick<SourceRequest, 'target' | 'whenGone'>;

/** The requests of one kind of URL. */
interface Group {
  readonly kind: UrlKind;
  running: number;
  readonly queue: Set<() => void>;
}

interface Entry {
  readonly target: string;
  group: Group | undefined;
}

/**
 * Bounds the requests that await a source's response. The last slots are reserved for kinds of URL
 * that hold few, and a free slot goes to the kind that holds fewest, so long polls delay no other page.
 */
export class ConcurrencyLimit {
  private running = 0;
  /** These count as running. */
  private lent = 0;
  private waiting = 0;
  private reserve = 0;
  private readonly kinds = new UrlKinds(2);
  private readonly groups = new Map<UrlKind, Group>();
  private readonly queued = new Set<Group>();
  /** Running requests are sorted into kinds only once slots are short. */
  private unsorted = new InFlight<Entry, true>();

  constructor(
    public size: number,
    private waitMs: number,
  ) {
    this.resize(size, waitMs);
  }

  /** What is running goes on counting, so under a lower limit nothing starts until enough of it has ended. */
  resize(limit: number, waitMs: number): void {
    this.size = limit;
    this.waitMs = waitMs;
    this.reserve = limit <= 2 ? 0 : Math.ceil(limit * RESERVED_SHARE);
    // Each name is a kind until ids are recognised as such, and those must not use the reserve up.
    this.kinds.maxNames = Math.min(8, Math.max(2, this.reserve / 4));
    this.admitWaiting();
  }

  async through<Result>(
    work: () => Promise<Result>,
    { target, whenGone }: LimitedRequest = { target: '/' },
  ): Promise<Result> {
    const entry: Entry = { target, group: undefined };
    if (this.size - this.running > this.reserve) {
      this.running++;
      this.unsorted.set(entry, true);
    } else {
      for (const [other] of this.unsorted) count(this.sort(other), 1);
      this.unsorted = new InFlight();
      const group = this.sort(entry);
      if (this.hasSlotFor(group)) this.occupy(group);
      else await this.wait(group, whenGone);
    }
    try {
      return await work();
    } finally {
      this.release(entry);
    }
  }

  /** Changes how many slots are used elsewhere: at most half, and only free ones. Gives how many that is now. */
  lend(wanted: number): number {
    const free = Math.max(0, this.size - this.running - this.reserve);
    const lent = Math.min(wanted, Math.floor(this.size / 2), this.lent + free);
    this.running += lent - this.lent;
    this.lent = lent;
    this.admitWaiting();
    return lent;
  }

  private sort(entry: Entry): Group {
    const kind = this.kinds.add(entry.target);
    entry.group = this.groups.get(kind) ?? { kind, running: 0, queue: new Set() };
    this.groups.set(kind, entry.group);
    return entry.group;
  }

  private forgetOneOf({ kind, running, queue }: Group): void {
    this.kinds.remove(kind);
    if (running === 0 && queue.size === 0) this.groups.delete(kind);
  }

  private hasSlotFor(group: Group): boolean {
    const free = this.size - this.running;
    if (free > this.reserve) return true;
    // One slow URL may split into many kinds, so the last slots go by the first path segment alone.
    const running = free > this.reserve / 4 ? group.running : group.kind.top.runningBelow;
    return running < free * SHARE_OF_FREE;
  }

  private occupy(group: Group): void {
    this.running++;
    count(group, 1);
  }

  private release(entry: Entry): void {
    this.running--;
    if (entry.group) {
      count(entry.group, -1);
      this.forgetOneOf(entry.group);
    } else this.unsorted.delete(entry);
    this.admitWaiting();
  }

  private admitWaiting(): void {
    if (this.waiting === 0) return;
    for (let next; (next = this.neediest()) && this.hasSlotFor(next);) {
      // Kinds that hold equally many take turns.
      this.queued.delete(next);
      this.queued.add(next);
      const [admit] = next.queue;
      admit!();
    }
  }

  private neediest(): Group | undefined {
    let neediest: Group | undefined;
    for (const group of this.queued) {
      if (group.running === 0) return group;
      if (!neediest || group.running < neediest.running) neediest = group;
    }
    return neediest;
  }

  private wait(group: Group, whenGone: LimitedRequest['whenGone']): Promise<void> {
    const { queue } = group;
    if (this.waiting >= (queue.size < FEW_WAITING ? MAX_WAITING : MAX_WAITING_OF_BUSY_KINDS)) {
      this.forgetOneOf(group);
      return Promise.reject(this.overloaded());
    }
    return new Promise((resolve, reject) => {
      const leaveQueue = (): void => {
        clearTimeout(timer);
        stopWatching?.();
        this.waiting--;
        queue.delete(admit);
        if (queue.size === 0) this.queued.delete(group);
      };
      const admit = (): void => {
        leaveQueue();
        this.occupy(group);
        resolve();
      };
      const giveUp = (error: Error): void => {
        if (!queue.has(admit)) return;
        leaveQueue();
        this.forgetOneOf(group);
        reject(error);
      };
      const timer = setTimeout(() => giveUp(this.overloaded()), this.waitMs);
      const stopWatching = whenGone?.(() =>
        giveUp(new SourceFailure('the client has left', 'unwanted')),
      );
      this.waiting++;
      queue.add(admit);
      this.queued.add(group);
    });
  }

  private overloaded(): SourceFailure {
    return new SourceFailure(
      `the source already has ${this.running} requests from this node, and max-source-requests is ${this.size}`,
      'unavailable',
    );
  }
}

function count(group: Group, change: 1 | -1): void {
  group.running += change;
  group.kind.top.runningBelow += change;
}
