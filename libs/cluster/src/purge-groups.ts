import {
  MAX_ITEMS,
  MAX_PATTERNS,
  type Narrowing,
  type PurgeResult,
  type SitePurge,
} from './purge.ts';

const MAX_PER_SECOND = 2000;
const MAX_BURST = 4000;
/** Up to this many purges at a time each get an entry of their own, and so a count of what they removed. */
const MAX_ALONE = 16;
const GATHER_MS = 50;
/** A group's purges end together, so for this long after one, few being under way does not show that the bulk is over. */
const BULK_MS = 500;
/** A member applies an entry in one go, so this bounds its pause. */
const MAX_GROUP_BYTES = 64 * 1024;
const LISTS = ['urls', 'prefixes', 'tags', 'keys', 'keyPrefixes'] as const;

/** What is to become one entry of the purge log. */
export interface PurgeOrder {
  readonly request: SitePurge;
  readonly narrowed?: Narrowing | undefined;
  readonly trace?: string | undefined;
  /** How many purges it stands for. */
  readonly count: number;
}

interface Group {
  readonly orders: PurgeOrder[];
  readonly size: { bytes: number; items: number; patterns: number };
  readonly result: Promise<PurgeResult>;
  send(): void;
}

/** The answer to a purge that was not recorded, and never will be. */
export const tooManyPurges = (holders: string[], why: string): PurgeResult => ({
  complete: false,
  pending: holders,
  error: `there are too many purges: ${why}`,
  retryAfterSeconds: 1,
});

/**
 * Merges the purges that come in bulk, as from a shop's import. An entry costs a write to the store and a call from every
 * member, and one with many URLs costs hardly more than one with a single URL.
 */
export class PurgeGroups {
  /** By what their purges must have in common. */
  private readonly gathering = new Map<string, Group>();
  private underWay = 0;
  private mergedAtMs = -Infinity;
  /** When the purges so far will have been paid for, at the rate that is allowed. */
  private paidAtMs = -Infinity;

  /** `carryOut` must not reject. */
  constructor(
    private readonly carryOut: (order: PurgeOrder) => Promise<PurgeResult>,
    private readonly holders: () => string[],
  ) {}

  async purge(order: PurgeOrder): Promise<PurgeResult> {
    const nowMs = performance.now();
    if (this.paidAtMs - nowMs > (1000 * MAX_BURST) / MAX_PER_SECOND)
      return tooManyPurges(this.holders(), `the limit is ${MAX_PER_SECOND} a second`);
    this.paidAtMs = Math.max(this.paidAtMs, nowMs) + (1000 * order.count) / MAX_PER_SECOND;
    const isAlone = this.underWay < MAX_ALONE && nowMs - this.mergedAtMs > BULK_MS;
    this.underWay += order.count;
    const result = await (isAlone ? this.carryOut(order) : this.join(order));
    this.underWay -= order.count;
    return result;
  }

  private join(order: PurgeOrder): Promise<PurgeResult> {
    const { request, narrowed } = order;
    const key = JSON.stringify([request.site, !!request.soft, !!request.all, !!narrowed]);
    const bytes = JSON.stringify([request, narrowed]).length;
    const items =
      LISTS.reduce((sum, list) => sum + (request[list]?.length ?? 0), 0) +
      (narrowed?.prefixes.length ?? 0);
    const patterns = narrowed?.patterns.length ?? 0;
    const open = this.gathering.get(key);
    const isFull =
      open &&
      (open.size.bytes + bytes > MAX_GROUP_BYTES ||
        open.size.items + items > MAX_ITEMS ||
        open.size.patterns + patterns > MAX_PATTERNS);
    if (isFull) open.send();
    const group = this.gathering.get(key) ?? this.begin(key);
    group.orders.push(order);
    group.size.bytes += bytes;
    group.size.items += items;
    group.size.patterns += patterns;
    return group.result;
  }

  private begin(key: string): Group {
    const orders: PurgeOrder[] = [];
    let resolve: (result: Promise<PurgeResult>) => void;
    const result = new Promise<PurgeResult>((resolveWith) => (resolve = resolveWith));
    const send = (): void => {
      clearTimeout(timer);
      this.gathering.delete(key);
      resolve(this.sendTogether(orders));
    };
    const timer = setTimeout(send, GATHER_MS);
    const group = { orders, size: { bytes: 0, items: 0, patterns: 0 }, result, send };
    this.gathering.set(key, group);
    return group;
  }

  /** Nobody can say which of the purges removed a copy, so none is told a count. */
  private async sendTogether(orders: readonly PurgeOrder[]): Promise<PurgeResult> {
    if (orders.length === 1) return this.carryOut(orders[0]!);
    this.mergedAtMs = performance.now();
    const result = await this.carryOut(merged(orders));
    return result.error ? result : { ...result, removed: 0, uncounted: this.holders() };
  }
}

/** A purge covers all that any item of its lists covers, so the lists can be joined. */
function merged(orders: readonly PurgeOrder[]): PurgeOrder {
  const request = { ...orders[0]!.request };
  for (const list of LISTS) {
    const items = new Set(orders.flatMap((order) => order.request[list] ?? []));
    if (items.size > 0) request[list] = [...items];
  }
  const narrowings = orders.flatMap(({ narrowed }) => narrowed ?? []);
  return {
    request,
    narrowed: narrowings[0] && {
      prefixes: narrowings.flatMap(({ prefixes }) => prefixes),
      patterns: narrowings.flatMap(({ patterns }) => patterns),
    },
    trace: orders.find(({ trace }) => trace !== undefined)?.trace,
    count: orders.reduce((sum, { count }) => sum + count, 0),
  };
}
