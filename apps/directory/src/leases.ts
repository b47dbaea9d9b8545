import { setTimeout as sleep } from 'node:timers/promises';
import type { Heartbeat } from '@covey/cluster';
import { causeOf, type Log } from '@covey/telemetry';
import type { Ledger } from './ledger.ts';
import { withDown, without } from './members.ts';
import type { Store } from './store/store.ts';

const LEASE_MS = 3000;
const CHECK_EVERY_MS = 250;
/** A live member whose connection broke calls again well within this. */
const HANG_UP_MS = 500;
const FORGET_AFTER_MS = 3_600_000;

/** Notices members that have gone. */
export class Leases {
  private readonly timer = setInterval(() => void this.check(), CHECK_EVERY_MS);
  /** Silence counts against a member only while this directory was able to hear it. */
  private hearingSinceMs = performance.now();
  private checkedAtMs = performance.now();
  private checking = false;
  private closed = false;

  constructor(
    private readonly store: Store,
    private readonly ledger: Ledger,
    private readonly log: Log,
  ) {}

  /** A killed process closes its connection, which tells of its death long before its lease does. */
  async onHangUp({ member, process, sequence }: Heartbeat): Promise<void> {
    await sleep(HANG_UP_MS, undefined, { ref: false });
    // Connections that the directory closed itself say nothing about their members.
    if (this.closed) return;
    if ((await this.store.pulses()).get(member.id)?.sequence !== sequence) return;
    await this.ledger.change((state) => withDown(state, member.id, process.incarnation));
  }

  close(): void {
    this.closed = true;
    clearInterval(this.timer);
  }

  private async check(): Promise<void> {
    if (this.checking) return;
    this.checking = true;
    try {
      const pulses = await this.store.pulses();
      const nowMs = performance.now();
      if (nowMs - this.checkedAtMs > 4 * CHECK_EVERY_MS) this.hearingSinceMs = nowMs;
      this.checkedAtMs = nowMs;
      for (const { member, process, state, sinceMs } of this.ledger.state.members) {
        const silentMs = Math.min(
          pulses.get(member.id)?.ageMs ?? Infinity,
          nowMs - this.hearingSinceMs,
        );
        if (silentMs <= LEASE_MS) continue;
        if (state !== 'down') {
          this.log.warn({ member: member.id }, 'a member is down: its lease ran out');
          await this.ledger.change((current) => withDown(current, member.id, process.incarnation));
        } else if (Date.now() - sinceMs > FORGET_AFTER_MS) {
          await this.ledger.change((current) => without(current, member.id));
          await this.store.forget(member.id);
        }
      }
    } catch (error) {
      this.log.error({ cause: causeOf(error) }, 'the store failed');
    } finally {
      this.checking = false;
    }
  }
}
