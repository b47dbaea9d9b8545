import { InFlight } from '@covey/tables';
import { SourceFailure, type SourceRequest } from '../source.ts';
import { AdaptiveLimit, type Start } from './adaptive-limit.ts';
import { Overload } from './overload.ts';
import { UrlKinds, type UrlKind } from './url-kinds.ts';
import { WaitingRoom, type Place, type Purpose } from './waiting-room.ts';

const MAX_WAITING = 10_000;
/** The end of the queue is kept for kinds with no more than a few requests in it, and for popular objects. */
const MAX_WAITING_OF_BUSY_KINDS = 9000;
const FEW_WAITING = 100;
const RESERVED_SHARE = 1 / 8;
/** In the reserve, a kind may hold this share of the slots that are still free. */
const SHARE_OF_FREE = 1 / 4;
/** Under overload, a kind whose last response took less than this may use the reserve too. */
const QUICK_MS = 500;
const REVIEW_EVERY_MS = 100;
/** Under overload a request is refused after this long. One for a popular object is among the next, so it may wait longer. */
const SHED_AFTER_MS = { usual: 1000, popular: 5000 };

type LimitedRequest = Pick<SourceRequest, 'target' | 'whenGone' | 'demand'>;

/** The requests of one kind of URL. */
interface Group {
  readonly kind: UrlKind;
  running: number;
  waiting: number;
  lastTookMs: number;
}

interface Entry {
  readonly target: string;
  group: Group | undefined;
  start: Start | undefined;
}

interface Waiting {
  readonly entry: Entry;
  readonly request: LimitedRequest;
  readonly sinceMs: number;
  /** Without a failure, the request has its slot. */
  readonly settle: (failure?: SourceFailure) => void;
}

const purposeOf = ({ demand, whenGone }: LimitedRequest): Purpose =>
  demand ? demand.purpose() : whenGone ? 'pass' : 'continuation';
const isPopular = (purpose: Purpose): boolean => typeof purpose === 'number' && purpose >= 1;

/**
 * Bounds the requests that await a source's response, by `size` and by what the source shows that it can take. The last slots
 * are reserved for kinds of URL that hold few, so long polls delay no other page. `WaitingRoom` says who gets a free slot.
 */
export class ConcurrencyLimit {
  private running = 0;
  /** These count as running. */
  private lent = 0;
  private reserve = 0;
  private readonly kinds = new UrlKinds(2);
  private readonly groups = new Map<UrlKind, Group>();
  /** Running requests are sorted into kinds only once slots are short. */
  private unsorted = new InFlight<Entry, true>();
  private readonly room = new WaitingRoom<Group, Waiting>();
  private readonly adaptive = new AdaptiveLimit();
  private readonly overload = new Overload();
  /** Runs only while requests wait. */
  private reviewer: NodeJS.Timeout | undefined;

  /** `onShedding` is called each time that a spell of refusals begins. */
  constructor(
    public size: number,
    private waitMs: number,
    private readonly onShedding?: () => void,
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

  async through<Result extends { readonly status: number } | undefined>(
    work: () => Promise<Result>,
    request: LimitedRequest = { target: '/' },
  ): Promise<Result> {
    const entry: Entry = { target: request.target, group: undefined, start: undefined };
    const nowMs = performance.now();
    const sourceHasRoom = this.adaptive.freeAt(nowMs) > 0;
    if (sourceHasRoom && this.size - this.running > this.reserve) {
      this.unsorted.set(entry, true);
      this.occupy(entry, nowMs);
    } else {
      for (const [other] of this.unsorted) count(this.sort(other), 1);
      this.unsorted = new InFlight();
      const group = this.sort(entry);
      if (sourceHasRoom && this.hasSlotFor(group)) this.occupy(entry, nowMs);
      else await this.wait(entry, request, nowMs);
    }
    let status: number | undefined;
    try {
      const result = await work();
      status = result?.status;
      return result;
    } finally {
      this.release(entry, status !== undefined && status < 500 && status !== 429);
    }
  }

  /**
   * Changes how many slots are used elsewhere: at most half, and only free ones. Gives how many that is now. While
   * requests wait here, none stays lent but the `inUse`.
   */
  lend(wanted: number, inUse = wanted): number {
    const free = Math.max(0, this.size - this.running - this.reserve);
    const isShort = this.room.places.size > 0 || this.adaptive.size !== Infinity;
    const most = isShort ? Math.min(inUse, this.lent) : this.lent + free;
    const lent = Math.min(wanted, Math.floor(this.size / 2), most);
    this.running += lent - this.lent;
    this.lent = lent;
    this.admitWaiting();
    return lent;
  }

  private sort(entry: Entry): Group {
    const kind = this.kinds.add(entry.target);
    entry.group = this.groups.get(kind) ?? { kind, running: 0, waiting: 0, lastTookMs: Infinity };
    this.groups.set(kind, entry.group);
    return entry.group;
  }

  private forgetOneOf({ kind, running, waiting }: Group): void {
    this.kinds.remove(kind);
    if (running + waiting === 0) this.groups.delete(kind);
  }

  private readonly hasSlotFor = (group: Group): boolean => {
    const free = this.size - this.running;
    if (free > this.reserve) return true;
    if (this.overload.state !== 'none' && group.lastTookMs < QUICK_MS) return free > 0;
    // One slow URL may split into many kinds, so the last slots go by the first path segment alone.
    const running = free > this.reserve / 4 ? group.running : group.kind.top.runningBelow;
    return running < free * SHARE_OF_FREE;
  };

  private occupy(entry: Entry, nowMs: number): void {
    this.running++;
    entry.start = this.adaptive.onSent(nowMs);
    if (entry.group) count(entry.group, 1);
  }

  private release(entry: Entry, isAnswer: boolean): void {
    const { group, start } = entry;
    const nowMs = performance.now();
    this.running--;
    this.adaptive.onEnded(start!, isAnswer, nowMs);
    if (group) {
      group.lastTookMs = nowMs - start!.atMs;
      count(group, -1);
      this.forgetOneOf(group);
    } else this.unsorted.delete(entry);
    this.admitWaiting();
  }

  private admitWaiting(): void {
    const { room, overload } = this;
    if (room.places.size === 0) return;
    const nowMs = performance.now();
    const order = overload.state === 'none' ? 'oldest' : 'newest';
    while (this.running < this.size && this.adaptive.freeAt(nowMs) > 0) {
      const place = room.next(this.hasSlotFor, order);
      if (!place) return;
      overload.counts.admitted++;
      this.occupy(place.request.entry, nowMs);
      this.endWait(place);
    }
  }

  private wait(entry: Entry, request: LimitedRequest, sinceMs: number): Promise<void> {
    const { room, overload } = this;
    const group = entry.group!;
    const purpose = purposeOf(request);
    const isFavoured = group.waiting < FEW_WAITING || isPopular(purpose);
    if (room.places.size >= (isFavoured ? MAX_WAITING : MAX_WAITING_OF_BUSY_KINDS)) {
      this.forgetOneOf(group);
      return Promise.reject(this.refusal('shed'));
    }
    if (room.places.size === 0) overload.review(0, sinceMs);
    overload.counts.queued++;
    group.waiting++;
    this.reviewer ??= setInterval(() => this.review(), REVIEW_EVERY_MS);
    return new Promise((resolve, reject) => {
      const settle = (failure?: SourceFailure): void => {
        stopWatching?.();
        if (failure) reject(failure);
        else resolve();
      };
      const place = room.add({ entry, request, sinceMs, settle }, group, purpose);
      const leave = (): void => {
        overload.counts.left++;
        this.endWait(place, new SourceFailure('the client has left', 'unwanted'));
      };
      const stopWatching = (request.demand?.whenGone ?? request.whenGone)?.(leave, leave);
      this.admitWaiting();
    });
  }

  private endWait(place: Place<Group, Waiting>, failure?: SourceFailure): void {
    if (!this.room.remove(place)) return;
    place.group.waiting--;
    if (failure) this.forgetOneOf(place.group);
    place.request.settle(failure);
  }

  /** Refuses the requests that have waited too long, and moves up those that more clients wait for by now. */
  private review(): void {
    const { room, overload } = this;
    const nowMs = performance.now();
    const wasShedding = overload.state === 'shedding';
    overload.review(room.places.size, nowMs, this.adaptive.isOnTrial);
    const isShedding = overload.state === 'shedding';
    if (isShedding && !wasShedding) this.onShedding?.();
    for (const place of room.places) {
      const purpose = purposeOf(place.request.request);
      const waitedMs = nowMs - place.request.sinceMs;
      const patienceMs = SHED_AFTER_MS[isPopular(purpose) ? 'popular' : 'usual'];
      if (waitedMs >= this.waitMs) this.endWait(place, this.refusal('unavailable'));
      else if (isShedding && purpose !== 'continuation' && waitedMs >= patienceMs) {
        overload.onShed(nowMs);
        this.endWait(place, this.refusal('shed'));
      } else room.promote(place, purpose);
    }
    this.admitWaiting();
    if (room.places.size > 0) return;
    clearInterval(this.reviewer);
    this.reviewer = undefined;
  }

  private refusal(code: 'unavailable' | 'shed'): SourceFailure {
    const limit =
      this.adaptive.size < this.size
        ? 'it is too slow to take more'
        : `max-source-requests is ${this.size}`;
    const message = `the source already has ${this.running} requests from this process, and ${limit}`;
    return new SourceFailure(message, code);
  }
}

function count(group: Group, change: 1 | -1): void {
  group.running += change;
  group.kind.top.runningBelow += change;
}
