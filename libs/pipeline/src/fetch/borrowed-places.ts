import { setTimeout as sleep } from 'node:timers/promises';
import type { Environment } from '@covey/object-space';
import type { Site } from '@covey/rules';
import { LOAN_MS, totalOf, type BorrowRequest, type Loan } from './lent-places.ts';

const RENEW_EVERY_MS = 1000;
const ASK_FOR_MORE_EVERY_MS = 100;
/** A request waits no longer than this for a node that may be frozen. */
const PATIENCE_MS = 100;
const MIN_PLACES = 16;
/** The rest of the dispatcher's own limit is a reserve, in which a request could be queued. */
const MAX_SHARE = 3 / 4;

/**
 * A dispatcher's share of one origin's `max-source-requests`, on loan from the nodes. So the origin has
 * no more requests at once than the nodes alone could send. A request without a place goes to a node, and queues there.
 */
export class BorrowedPlaces {
  private readonly loans = new Map<string, { places: number; untilMs: number }>();
  private places = 0;
  private inUse = 0;
  /** The most that were wanted at once since the nodes were last asked. */
  private peak = 0;
  private askedAtMs = -Infinity;
  private asking: Promise<unknown> | undefined;

  constructor(
    /** It is replaced when the settings change, and the loans go on. */
    public site: Site,
    private readonly environment: Environment,
    private readonly nodes: () => readonly string[],
  ) {}

  /** Whether the request has a place, which it must then give back. */
  take(): boolean | Promise<boolean> {
    if (this.takeFree()) return true;
    if (this.environment.nowMs() - this.askedAtMs >= ASK_FOR_MORE_EVERY_MS) this.ask();
    return this.asking?.then(() => this.takeFree()) ?? false;
  }

  giveBack(): void {
    this.inUse--;
  }

  tick(nowMs: number): void {
    for (const [node, { untilMs }] of this.loans) if (untilMs <= nowMs) this.loans.delete(node);
    this.places = totalOf(this.loans);
    if (this.peak > 0 && nowMs - this.askedAtMs >= RENEW_EVERY_MS) this.ask();
  }

  private takeFree(): boolean {
    this.peak = Math.max(this.peak, this.inUse + 1);
    if (this.inUse >= this.places) return false;
    this.inUse++;
    return true;
  }

  private ask(): void {
    const { source } = this.site.settings;
    const limit = source.kind === 'origin' ? source.maxSourceRequests : 0;
    const wanted = Math.min(Math.max(MIN_PLACES, 2 * this.peak), limit * MAX_SHARE);
    const nodes = this.nodes();
    this.askedAtMs = this.environment.nowMs();
    this.peak = this.inUse;
    const answers = nodes.map((node) => this.borrow(node, Math.ceil(wanted / nodes.length)));
    const patience = sleep(PATIENCE_MS, undefined, { ref: false });
    this.asking = Promise.race([Promise.allSettled(answers), patience]).then(
      () => (this.asking = undefined),
    );
  }

  private async borrow(node: string, share: number): Promise<void> {
    const held = this.loans.get(node);
    const places = Math.max(share, Math.min(held?.places ?? 0, this.inUse));
    // What is given back is gone as soon as the node hears of it.
    if (held) this.setLoan(node, Math.min(held.places, places), held.untilMs);
    const untilMs = this.askedAtMs + LOAN_MS - RENEW_EVERY_MS / 2;
    const request: BorrowRequest = { type: 'borrow-places', site: this.site.id, places };
    const answer = await this.environment.transport.call(node, request);
    if (answer.type === 'lent-places') this.setLoan(node, (answer as Loan).places, untilMs);
  }

  private setLoan(node: string, places: number, untilMs: number): void {
    this.loans.set(node, { places, untilMs });
    this.places = totalOf(this.loans);
  }
}
