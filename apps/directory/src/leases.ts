import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { HOLD_MS, LEASE_MS, sequenceOf, type Heartbeat } from '@covey/cluster';
import { causeOf, type Log } from '@covey/telemetry';
import type { Ledger } from './ledger.ts';
import { BEHIND_MS, withChange, withDown, without } from './members.ts';
import type { AgedPulse, MemberRecord, Store } from './store/store.ts';

/** Also how soon one replica learns what another has changed. */
const CHECK_EVERY_MS = 100;
/** A store that no other replica shares changes only here, so an idle cluster is checked less often. */
const IDLE_CHECK_EVERY_MS = 400;
const IDLE_AFTER_MS = 2000;
const DEAF_AFTER_MS = 1000;
/** A directory whose timer is this late is too busy to be sure that it has read every heartbeat. */
const LAGGING_MS = 400;
/** A live member whose connection broke calls again well within this. */
const HANG_UP_MS = 500;
const PROBE_MS = 500;
/** A live member calls more often than this. */
const OVERDUE_MS = HOLD_MS + 300;
/** A store that fails in several ways by turns must not fill the log. */
const QUIET_MS = 10_000;

/** Notices members that have gone, or have fallen behind the purge log. */
export class Leases {
  private timer = setTimeout(() => this.onTimer(), CHECK_EVERY_MS);
  private dueAtMs = performance.now() + CHECK_EVERY_MS;
  /** Silence counts against a member only while this directory was able to hear it. */
  private hearingSinceMs = performance.now();
  private checkedAtMs = performance.now();
  /** The head of the purge log over the last second, oldest first. */
  private heads: { sequence: number; atMs: number }[] = [];
  /** By incarnation: since when this replica has seen each member listed as down. */
  private downSinceMs = new Map<string, number>();
  private readonly probing = new Set<string>();
  /** Why the store failed at the last check, if it did. */
  failure: string | undefined;
  /** The causes logged since the store last worked. */
  private readonly reported = new Set<string>();
  /** When the last two were logged, the earlier first. */
  private reportedAtMs: [number, number] = [-Infinity, -Infinity];
  private checking = false;
  private closed = false;

  constructor(
    private readonly store: Store,
    private readonly ledger: Ledger,
    private readonly log: Log,
  ) {}

  /** A killed process closes its connection, which tells of its death long before its lease does. */
  async onHangUp({ member, process, sequence }: Heartbeat): Promise<void> {
    const hungUpAtMs = performance.now();
    await sleep(HANG_UP_MS, undefined, { ref: false });
    // Connections that the directory closed itself say nothing about their members.
    if (this.closed) return;
    // The member may have called again while the store could not record it.
    if (this.hearingSinceMs > hungUpAtMs) return;
    if ((await this.store.pulses()).get(member.id)?.sequence !== sequence) return;
    await this.ledger.change((state) => withDown(state, member.id, process.incarnation));
  }

  /** Spares a restarted process the wait for its predecessor's lease, where no hang-up was seen. */
  async onClaim(holder: MemberRecord, claim: Heartbeat): Promise<void> {
    const { member, process } = holder;
    const pulse = (await this.store.pulses()).get(member.id);
    if (pulse && pulse.ageMs < OVERDUE_MS) return;
    const hasItsPort =
      claim.process.machine === process.machine &&
      claim.member.peerHost === member.peerHost &&
      claim.member.peerPort === member.peerPort;
    if (hasItsPort || (await this.refusesConnections(holder)))
      await this.ledger.change((state) => withDown(state, member.id, process.incarnation));
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
  }

  private onTimer(): void {
    const isIdle = !this.store.isShared && this.ledger.unchangedMs > IDLE_AFTER_MS;
    const [nowMs, pauseMs] = [performance.now(), isIdle ? IDLE_CHECK_EVERY_MS : CHECK_EVERY_MS];
    if (nowMs - this.dueAtMs > LAGGING_MS) [this.hearingSinceMs, this.heads] = [nowMs, []];
    this.dueAtMs = nowMs + pauseMs;
    this.timer = setTimeout(() => this.onTimer(), pauseMs);
    void this.check();
  }

  private async check(): Promise<void> {
    if (this.checking) return;
    this.checking = true;
    try {
      // Each heartbeat starts with this write. A store that only reads would make every member look silent.
      await this.store.pulseEra();
      await this.ledger.refresh();
      const pulses = await this.store.pulses();
      const nowMs = performance.now();
      if (nowMs - this.checkedAtMs > DEAF_AFTER_MS) [this.hearingSinceMs, this.heads] = [nowMs, []];
      this.checkedAtMs = nowMs;
      const { members, position, awaited, settings } = this.ledger.state;
      this.heads.push({ sequence: sequenceOf(position), atMs: nowMs });
      const due = nowMs - this.heads[0]!.atMs > BEHIND_MS ? this.heads.shift()!.sequence : -1;
      this.downSinceMs = new Map(
        members
          .filter(({ state }) => state === 'down')
          .map(({ process: { incarnation } }) => [
            incarnation,
            this.downSinceMs.get(incarnation) ?? nowMs,
          ]),
      );
      for (const record of members) await this.judge(record, pulses.get(record.member.id), due);
      if (awaited.length > 0 && this.ledger.ageMs > settings.forgetAfterMs)
        await this.ledger.change((state) => ({ ...state, awaited: [] }));
      this.failure = undefined;
      this.reported.clear();
    } catch (error) {
      this.onFailure(causeOf(error));
    } finally {
      this.checking = false;
    }
  }

  private onFailure(cause: string): void {
    const nowMs = performance.now();
    this.failure = cause;
    [this.hearingSinceMs, this.heads] = [nowMs, []];
    // A new outage is logged even if another has just ended, such as a slow first connection.
    const quietSinceMs = this.reportedAtMs[this.reported.size === 0 ? 0 : 1];
    if (this.closed || this.reported.has(cause) || nowMs - quietSinceMs < QUIET_MS) return;
    this.reported.add(cause);
    this.reportedAtMs = [this.reportedAtMs[1], nowMs];
    this.log.error({ cause }, 'the store failed');
  }

  private async judge(
    record: MemberRecord,
    pulse: AgedPulse | undefined,
    dueSequence: number,
  ): Promise<void> {
    const { ledger } = this;
    const { member, process, state } = record;
    const silentMs = Math.min(pulse?.ageMs ?? Infinity, this.checkedAtMs - this.hearingSinceMs);
    if (state === 'down') {
      if (!record.exited) void this.probe(record).catch(() => undefined);
      const downMs = this.checkedAtMs - this.downSinceMs.get(process.incarnation)!;
      if (silentMs <= LEASE_MS || downMs <= ledger.state.settings.forgetAfterMs) return;
      await ledger.change((current) => without(current, member.id));
      await this.store.forget(member.id);
    } else if (silentMs > LEASE_MS) {
      await ledger.change((current) => withDown(current, member.id, process.incarnation));
      this.log.warn({ member: member.id }, 'a member is down: its lease ran out');
    } else if (
      state === 'up' &&
      pulse &&
      pulse.applied >= 0 &&
      pulse.applied < Math.min(dueSequence, sequenceOf(ledger.state.position))
    ) {
      await ledger.change((current) => withChange(current, record, { state: 'behind' }));
    }
  }

  private async probe(record: MemberRecord): Promise<void> {
    if (await this.refusesConnections(record))
      await this.ledger.change((state) => withChange(state, record, { exited: true }));
  }

  /** A port that refuses connections shows that the process is gone, and its copies with it. */
  private async refusesConnections({ member }: MemberRecord): Promise<boolean> {
    if (this.probing.has(member.id)) return false;
    this.probing.add(member.id);
    const socket = connect(member.peerPort, member.peerHost).on('error', () => undefined);
    const failure = await once(socket, 'connect', { signal: AbortSignal.timeout(PROBE_MS) }).then(
      () => undefined,
      (error: NodeJS.ErrnoException) => error.code,
    );
    socket.destroy();
    setTimeout(() => this.probing.delete(member.id), PROBE_MS).unref();
    return failure === 'ECONNREFUSED' && !this.closed;
  }
}
