import { setTimeout as sleep } from 'node:timers/promises';
import type { Environment, Message } from '@covey/object-space';
import type { ConcurrencyLimit } from './concurrency-limit.ts';

const LOAN_MS = 3000;
const RENEW_EVERY_MS = 1000;
const ASK_FOR_MORE_EVERY_MS = 100;
/** A request waits no longer than this for a node that may be frozen. */
const PATIENCE_MS = 100;
const MIN_SLOTS = 16;
/** Beyond those, a dispatcher takes no more than the origin answers in this time. A queue then forms on the nodes, which can order it. */
const MAX_TURNOVER_MS = 500;
/** The rest of the dispatcher's own limit is a reserve, in which a request could be queued. */
const MAX_SHARE = 3 / 4;

/** The peer protocol calls slots places. */
export interface LoanRequest extends Message {
  readonly type: 'borrow-places';
  readonly site: string;
  readonly places: number;
  /** How many of the slots that it has now are taken. Earlier releases leave it out. */
  readonly inUse?: number;
}
type LoanAnswer = Message & { readonly type: 'lent-places'; readonly places: number };

/** By the other member's id. */
class Loans extends Map<string, { readonly slots: number; readonly untilMs: number }> {
  get total(): number {
    return [...this.values()].reduce((sum, { slots }) => sum + slots, 0);
  }

  /** Gives whether any has ended. */
  expire(nowMs: number): boolean {
    const { size } = this;
    for (const [member, { untilMs }] of this) if (untilMs <= nowMs) this.delete(member);
    return this.size < size;
  }
}

/** The slots of a node's concurrency limit that it has lent to dispatchers, which ask the origin themselves. */
export class LentSlots {
  private readonly loans = new Loans();

  constructor(private readonly limit: ConcurrencyLimit) {}

  lend(
    borrower: string,
    { places: wanted, inUse = wanted }: LoanRequest,
    nowMs: number,
  ): LoanAnswer {
    const { loans } = this;
    loans.delete(borrower);
    const toOthers = loans.total;
    const slots = Math.max(0, this.limit.lend(toOthers + wanted, toOthers + inUse) - toOthers);
    loans.set(borrower, { slots, untilMs: nowMs + LOAN_MS });
    return { type: 'lent-places', places: slots };
  }

  /** Takes back what was not renewed. */
  tick(nowMs: number): void {
    if (this.loans.expire(nowMs)) this.limit.lend(this.loans.total);
  }
}

/** Whom a dispatcher borrows from, and for which site. */
export interface Lenders {
  readonly site: string;
  readonly nodes: readonly string[];
  readonly environment: Pick<Environment, 'transport' | 'nowMs'>;
}

/**
 * A dispatcher's share of `max-source-requests`, on loan from the nodes. So the origin has no more requests at once
 * than the nodes alone could send. A request without a slot goes to a node, and queues there.
 */
export class BorrowedSlots {
  /** They change with the cluster and its settings, and the loans go on. */
  lenders: Lenders | undefined;
  private readonly loans = new Loans();
  private slots = 0;
  private inUse = 0;
  /** The most that were wanted at once since the nodes were last asked. */
  private peak = 0;
  private returned = 0;
  private askedAtMs = -Infinity;
  private asking: Promise<unknown> | undefined;
  /** The nodes that have not answered since they were last asked. */
  private silent = new Set<string>();

  constructor(private readonly limit: ConcurrencyLimit) {}

  /** Whether the request has a slot, which it must then give back. */
  take(): boolean | Promise<boolean> {
    if (this.takeFree()) return true;
    this.askAfter(ASK_FOR_MORE_EVERY_MS);
    return this.asking?.then(() => this.takeFree()) ?? false;
  }

  readonly giveBack = (): void => {
    this.inUse--;
    this.returned++;
  };

  tick(nowMs: number): void {
    if (this.loans.expire(nowMs)) this.slots = this.loans.total;
    if (this.peak > 0) this.askAfter(RENEW_EVERY_MS);
  }

  private takeFree(): boolean {
    this.peak = Math.max(this.peak, this.inUse + 1);
    if (this.inUse >= this.slots) return false;
    this.inUse++;
    return true;
  }

  private askAfter(intervalMs: number): void {
    const { lenders } = this;
    if (!lenders || lenders.environment.nowMs() - this.askedAtMs < intervalMs) return;
    const { nodes, environment } = lenders;
    const turnover = (this.returned * MAX_TURNOVER_MS) / (environment.nowMs() - this.askedAtMs);
    const needed = Math.min(2 * this.peak, turnover);
    const wanted = Math.min(Math.max(MIN_SLOTS, needed), this.limit.size * MAX_SHARE);
    this.returned = 0;
    this.askedAtMs = environment.nowMs();
    this.peak = this.inUse;
    // The others lend the share of a silent node. That one is asked for nothing new, and nobody waits for it.
    const silent = nodes.every((node) => this.silent.has(node))
      ? []
      : nodes.filter((node) => this.silent.has(node));
    const answering = nodes.filter((node) => !silent.includes(node));
    this.silent = new Set(nodes);
    void Promise.allSettled(silent.map((node) => this.borrow(lenders, node, 0)));
    const share = Math.ceil(wanted / answering.length);
    const answers = Promise.allSettled(answering.map((node) => this.borrow(lenders, node, share)));
    const patience = sleep(PATIENCE_MS, undefined, { ref: false });
    this.asking = Promise.race([answers, patience]).then(() => (this.asking = undefined));
  }

  private async borrow({ site, environment }: Lenders, node: string, share: number): Promise<void> {
    const held = this.loans.get(node);
    const inUse = Math.min(held?.slots ?? 0, this.inUse);
    const wanted = Math.max(share, inUse);
    // What is given back is gone as soon as the node hears of it.
    if (held) this.setLoan(node, Math.min(held.slots, wanted), held.untilMs);
    const untilMs = this.askedAtMs + LOAN_MS - RENEW_EVERY_MS / 2;
    const request: LoanRequest = { type: 'borrow-places', site, places: wanted, inUse };
    const answer = await environment.transport.call(node, request);
    this.silent.delete(node);
    if (answer.type === 'lent-places') this.setLoan(node, (answer as LoanAnswer).places, untilMs);
  }

  private setLoan(node: string, slots: number, untilMs: number): void {
    this.loans.set(node, { slots, untilMs });
    this.slots = this.loans.total;
  }
}
