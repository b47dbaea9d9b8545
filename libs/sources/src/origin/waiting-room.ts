/** What a request is for, which decides its turn. */
export type Purpose =
  /** Work that a response under way depends on, such as the next block of a download. */
  | 'continuation'
  /** One client's own request, which is not cached. */
  | 'pass'
  /** A miss, with how many other requests have asked for its object or are waiting for it. */
  | number;

/** Misses rank by the logarithm of their popularity, between the ranks of passes and of continuations. */
const [PASS, UNKNOWN_MISS, TOP_MISS, CONTINUATION] = [0, 1, 9, 10];

function rankOf(purpose: Purpose): number {
  if (typeof purpose === 'number')
    return Math.min(TOP_MISS, UNKNOWN_MISS + 32 - Math.clz32(Math.floor(purpose)));
  return purpose === 'pass' ? PASS : CONTINUATION;
}

const POPULAR = Array.from({ length: TOP_MISS - UNKNOWN_MISS }, (_, index) => TOP_MISS - index);
/** The order of the ranks at each turn. Passes get one turn in four whatever else waits, so that members can still sign in. */
const ORDERS = [
  [CONTINUATION, ...POPULAR, PASS, UNKNOWN_MISS],
  [CONTINUATION, PASS, ...POPULAR, UNKNOWN_MISS],
  [CONTINUATION, ...POPULAR, UNKNOWN_MISS, PASS],
  [CONTINUATION, ...POPULAR, PASS, UNKNOWN_MISS],
];

/** A request's place in one of the lines. */
export interface Place<Group, Request> {
  readonly request: Request;
  readonly group: Group;
  rank: number;
  older: Place<Group, Request> | undefined;
  newer: Place<Group, Request> | undefined;
}

interface Line<Group, Request> {
  oldest: Place<Group, Request> | undefined;
  newest: Place<Group, Request> | undefined;
}

/** The requests that wait for a slot, in one line for each rank and each group. */
export class WaitingRoom<Group extends { readonly running: number }, Request> {
  /** The oldest first. */
  readonly places = new Set<Place<Group, Request>>();
  private readonly ranks = Array.from(
    { length: CONTINUATION + 1 },
    () => new Map<Group, Line<Group, Request>>(),
  );
  private turn = 0;

  add(request: Request, group: Group, purpose: Purpose): Place<Group, Request> {
    const place = { request, group, rank: rankOf(purpose), older: undefined, newer: undefined };
    this.places.add(place);
    this.link(place);
    return place;
  }

  /** Gives whether the request was still waiting. */
  remove(place: Place<Group, Request>): boolean {
    if (!this.places.delete(place)) return false;
    this.unlink(place);
    return true;
  }

  /** Moves a miss that has become more popular to the line for that. */
  promote(place: Place<Group, Request>, purpose: Purpose): void {
    if (rankOf(purpose) <= place.rank) return;
    this.unlink(place);
    place.rank = rankOf(purpose);
    this.link(place);
  }

  /** Whose turn it is. Within a rank that is the group with the fewest running requests, and equal groups take turns. */
  next(
    hasSlotFor: (group: Group) => boolean,
    order: 'oldest' | 'newest',
  ): Place<Group, Request> | undefined {
    for (const rank of ORDERS[this.turn % ORDERS.length]!) {
      const lines = this.ranks[rank]!;
      let neediest: Group | undefined;
      for (const group of lines.keys()) {
        if (!neediest || group.running < neediest.running) neediest = group;
        if (neediest.running === 0) break;
      }
      if (!neediest || !hasSlotFor(neediest)) continue;
      const line = lines.get(neediest)!;
      lines.delete(neediest);
      lines.set(neediest, line);
      this.turn++;
      return line[order];
    }
    return undefined;
  }

  private link(place: Place<Group, Request>): void {
    const lines = this.ranks[place.rank]!;
    const line = lines.get(place.group);
    [place.older, place.newer] = [line?.newest, undefined];
    if (!line) return void lines.set(place.group, { oldest: place, newest: place });
    line.newest!.newer = place;
    line.newest = place;
  }

  private unlink({ rank, group, older, newer }: Place<Group, Request>): void {
    const lines = this.ranks[rank]!;
    const line = lines.get(group)!;
    if (older) older.newer = newer;
    else line.oldest = newer;
    if (newer) newer.older = older;
    else line.newest = older;
    if (!line.oldest) lines.delete(group);
  }
}
