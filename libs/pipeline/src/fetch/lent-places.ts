import type { Message } from '@covey/object-space';
import type { Sites } from '@covey/rules';
import type { OriginPool } from '@covey/sources';
import type { SiteSources } from './site-sources.ts';

/** A dispatcher renews a loan well within this time. */
export const LOAN_MS = 3000;

export interface BorrowRequest extends Message {
  readonly type: 'borrow-places';
  readonly site: string;
  readonly places: number;
}

export interface Loan extends Message {
  readonly type: 'lent-places';
  readonly places: number;
}

/** The places of `max-source-requests` that a node has lent to dispatchers, which ask the origin themselves. */
export class LentPlaces {
  private readonly loans = new Map<OriginPool, Map<string, { places: number; untilMs: number }>>();

  constructor(
    private readonly sites: Sites,
    private readonly sources: SiteSources,
  ) {}

  serve(from: string, message: Message, nowMs: number): Loan | undefined {
    if (message.type !== 'borrow-places') return undefined;
    const request = message as BorrowRequest;
    const site = this.sites.named(request.site);
    const pool = site && this.sources.poolOf(site);
    if (!pool) return { type: 'lent-places', places: 0 };
    if (!this.loans.has(pool)) this.loans.set(pool, new Map());
    const loans = this.loans.get(pool)!;
    loans.delete(from);
    const toOthers = totalOf(loans);
    const places = Math.max(0, pool.limit.lend(toOthers + request.places) - toOthers);
    loans.set(from, { places, untilMs: nowMs + LOAN_MS });
    return { type: 'lent-places', places };
  }

  /** Takes back what was not renewed. */
  tick(nowMs: number): void {
    for (const [pool, loans] of this.loans) {
      for (const [borrower, { untilMs }] of loans) {
        if (untilMs <= nowMs && loans.delete(borrower)) pool.limit.lend(totalOf(loans));
      }
      if (loans.size === 0) this.loans.delete(pool);
    }
  }
}

export const totalOf = (loans: ReadonlyMap<string, { places: number }>): number =>
  [...loans.values()].reduce((sum, { places }) => sum + places, 0);
