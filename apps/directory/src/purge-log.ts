import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  LEASE_MS,
  PurgeGroups,
  sequenceOf,
  tooManyPurges,
  type HeartbeatAnswer,
  type PurgeEntry,
  type PurgeHistory,
  type PurgeResult,
  type PurgeOrder,
} from '@covey/cluster';
import { causeOf, traceIdOf, type Tracer } from '@covey/telemetry';
import type { Ledger } from './ledger.ts';
import { holdersOf, recordOf } from './members.ts';
import type { MemberCalls } from './reports/member-calls.ts';
import { countRemovedOn } from './reports/removed.ts';
import type { AgedPulse, Store } from './store/store.ts';

/** Leaves room, within the 3 s that are promised, for the answer to travel. */
const DEADLINE_MS = 2500;
/** Members mostly answer at once. One that has not is likely down, so the pauses grow. */
const [FIRST_POLL_MS, LAST_POLL_MS] = [10, 100];
const MAX_UNWRITTEN = 128;
const MAX_COUNTING_MS = 1000;
/** By then every member that can reach a directory has called it, also one that its state does not list. */
const ROLL_CALL_MS = 2000;
/** Covers the difference between two machines' clocks over one lease. */
const LEASE_MARGIN_MS = 200;
const MAX_REPLAYED_ENTRIES = 200;
const MAX_REPLAYED_BYTES = 2 * 1024 * 1024;
const HISTORY_ENTRIES = 50;
const SHOWN_ITEMS = 20;

export interface Replay {
  readonly purges: NonNullable<HeartbeatAnswer['purges']>;
  /** `behind` if the first of them is overdue, and `astray` if the member must empty its cache. */
  readonly standing: 'in-step' | 'behind' | 'astray';
}

export const positionAfter = (previous: string, clusterId: string): string =>
  `${clusterId}:${sequenceOf(previous) + 1}:${randomBytes(6).toString('base64url')}`;

/** The ordered log of purges, and the proof that members have applied it. */
export class PurgeLog {
  readonly results = { complete: 0, pending: 0, failed: 0, refused: 0 };
  private readonly groups = new PurgeGroups(
    (order) => this.carryOut(order),
    () => holdersOf(this.ledger.state),
  );
  /** Only one entry at a time waits in the ledger's queue, so that heartbeats never wait behind many. */
  private writes: Promise<unknown> = Promise.resolve();
  private unwritten = 0;
  /** What the latest purges that this replica carried out have removed, by position. */
  private readonly counts = new Map<string, Pick<PurgeResult, 'removed' | 'uncounted'>>();

  constructor(
    private readonly store: Store,
    private readonly ledger: Ledger,
    private readonly tracer: Tracer,
    private readonly calls: MemberCalls,
  ) {}

  /** Answers by the deadline, whatever is down. */
  async purge(order: PurgeOrder): Promise<PurgeResult> {
    const result = await this.groups.purge(order);
    this.results[outcomeOf(result)] += order.count;
    return result;
  }

  async history(): Promise<PurgeHistory> {
    const pulses = await this.store.pulses();
    const head = sequenceOf(this.ledger.state.position);
    const entries = await this.store.entriesAfter(
      Math.max(0, head - HISTORY_ENTRIES),
      HISTORY_ENTRIES,
    );
    const holders = holdersOf(this.ledger.state);
    const purges = entries
      .toReversed()
      .map(({ position, atMs, request, site, narrowed, trace }) => {
        const sequence = sequenceOf(position);
        const progress = this.judge(sequence, pulses);
        const acknowledged = holders.filter(
          (id) => (pulses.get(id)?.applied ?? -1) >= sequence && !progress.pending.includes(id),
        );
        return {
          ...progress,
          ...this.counts.get(position),
          sequence,
          atMs,
          request: withShortLists(narrowed ? { ...request, prefixes: narrowed.prefixes } : request),
          patterns: narrowed?.patterns.map(withShortLists),
          site,
          acknowledged,
          traceId: traceIdOf(trace),
        };
      });
    return { purges };
  }

  /** What a member at a position has missed. */
  async replayFor(position: string | undefined): Promise<Replay> {
    const head = this.ledger.state.position;
    if (position === head) return { purges: [], standing: 'in-step' };
    const entries =
      position === undefined
        ? []
        : await this.store.entriesAfter(sequenceOf(position), MAX_REPLAYED_ENTRIES);
    const [first] = entries;
    if (first?.previous !== position || !first)
      return { purges: [{ position: head }], standing: 'astray' };
    let sizeBytes = 0;
    const purges = entries.filter(
      (entry) =>
        (sizeBytes += JSON.stringify(entry).length) <= MAX_REPLAYED_BYTES || entry === first,
    );
    return {
      purges,
      standing: this.ledger.isOverdue(sequenceOf(first.position)) ? 'behind' : 'in-step',
    };
  }

  private async carryOut(order: PurgeOrder): Promise<PurgeResult> {
    if (this.unwritten >= MAX_UNWRITTEN)
      return tooManyPurges(holdersOf(this.ledger.state), 'the store cannot write them as fast');
    const { trace: parent } = order;
    const deadlineMs = performance.now() + DEADLINE_MS;
    let position: string | undefined;
    const traced = parent !== undefined || this.tracer.samplesAny;
    const span = traced ? this.tracer.start('purge', 'server', parent) : undefined;
    const deadline = AbortSignal.timeout(DEADLINE_MS);
    let result: PurgeResult = {
      complete: false,
      pending: holdersOf(this.ledger.state),
      error: 'the store did not answer',
    };
    const follow = async (): Promise<void> => {
      const entry = await this.appendInTurn({ ...order, trace: span?.traceparent }, deadline);
      position = entry.position;
      for (let pauseMs = FIRST_POLL_MS; !deadline.aborted && !result.complete; pauseMs *= 1.2) {
        result = await this.progressOf(entry);
        if (!result.complete) await sleep(Math.min(pauseMs, LAST_POLL_MS));
      }
    };
    const late = new Promise((resolve) => deadline.addEventListener('abort', resolve));
    await Promise.race([follow(), late]).catch((error: unknown) => {
      result = { ...result, error: `the store failed: ${causeOf(error)}` };
    });
    const { complete, pending, error } = result;
    const outcome = outcomeOf(result);
    const { urls, prefixes, tags, all, site } = order.request;
    span?.set({
      ...{ 'covey.entry': true, 'covey.purge': outcome, 'covey.pending': pending.join() },
      ...{ 'covey.purge.urls': urls?.length, 'covey.purge.prefixes': prefixes?.length },
      ...{ 'covey.purge.tags': tags?.length, 'covey.purge.all': all, 'covey.site': site },
    });
    span?.end(complete ? undefined : outcome);
    if (error || position === undefined) return { complete, pending, error };
    // What a group of purges has removed is of no use to any one of them.
    if (order.count > 1) return { complete, pending };
    const withinMs = Math.max(0, Math.min(MAX_COUNTING_MS, deadlineMs - performance.now()));
    const count = await countRemovedOn(this.calls, position, pending, withinMs);
    const uncounted = [...(count.uncounted ?? []), ...pending];
    this.counts.set(position, {
      ...count,
      uncounted: uncounted.length > 0 ? uncounted : undefined,
    });
    if (this.counts.size > HISTORY_ENTRIES) this.counts.delete(this.counts.keys().next().value!);
    return { complete, pending, ...count };
  }

  /** A purge whose caller has been told to send it again is not written any more. */
  private appendInTurn(order: PurgeOrder, deadline: AbortSignal): Promise<PurgeEntry> {
    this.unwritten++;
    const written = this.writes.then(() => {
      deadline.throwIfAborted();
      return this.append(order);
    });
    this.writes = written.catch(() => undefined).then(() => this.unwritten--);
    return written;
  }

  private async append({
    request: { site, ...request },
    narrowed,
    trace,
  }: PurgeOrder): Promise<PurgeEntry> {
    let entry!: PurgeEntry;
    await this.ledger.change(
      (state) => {
        const position = positionAfter(state.position, state.clusterId);
        entry = {
          position,
          previous: state.position,
          atMs: Date.now(),
          request,
          site,
          narrowed,
          trace,
        };
        return { ...state, position };
      },
      () => entry,
    );
    return entry;
  }

  /** Pulses are read before the members, so that one who joins in between is seen as pending. */
  private async progressOf({ position }: PurgeEntry): Promise<PurgeResult> {
    const sequence = sequenceOf(position);
    const pulses = await this.store.pulses();
    await this.ledger.refresh();
    const [stored] = await this.store.entriesAfter(sequence - 1, 1);
    if (stored?.position !== position) throw new Error('it lost the purge');
    return this.judge(sequence, pulses);
  }

  private judge(sequence: number, pulses: ReadonlyMap<string, AgedPulse>): PurgeResult {
    const { state } = this.ledger;
    const pending = holdersOf(state).filter((id) => {
      const [pulse, record] = [pulses.get(id), recordOf(state, id)];
      if (!pulse || pulse.incarnation !== record?.process.incarnation) return true;
      // A dispatcher never uses its front cache without a lease, since that costs it only a hop.
      const strict =
        record.member.role === 'dispatcher' ||
        (pulse.strict && state.settings.consistency === 'strict');
      const bypassing = strict && pulse.ageMs > LEASE_MS + LEASE_MARGIN_MS;
      return pulse.applied < sequence && !bypassing;
    });
    return {
      complete: pending.length === 0 && this.ledger.ageMs >= ROLL_CALL_MS,
      pending,
    };
  }
}

function outcomeOf({ complete, error, retryAfterSeconds }: PurgeResult) {
  if (error) return retryAfterSeconds ? 'refused' : 'failed';
  return complete ? 'complete' : 'pending';
}

function withShortLists<Lists extends object>(lists: Lists): Lists {
  const shown = Object.entries(lists).map(([name, value]: [string, unknown]) => [
    name,
    Array.isArray(value) ? value.slice(0, SHOWN_ITEMS) : value,
  ]);
  return Object.fromEntries(shown) as Lists;
}
