import { setTimeout as sleep } from 'node:timers/promises';
import { sequenceOf, type Heartbeat, type HeartbeatAnswer } from '@covey/cluster';
import { ApiError } from './api-error.ts';
import type { Ledger } from './ledger.ts';
import type { LostPurges } from './lost-purges.ts';
import { checkClaim, withHeartbeat } from './members.ts';
import type { PurgeLog } from './purge-log.ts';
import { isRegrouping, withAwaited } from './regroup.ts';
import type { State, Store } from './store/store.ts';
import { isFresh, issueTicket } from './tickets.ts';

/** A running member calls a directory that has just started within this time. */
const FIRST_CALLS_MS = 600;

/** Records each member's heartbeat, and answers it when there is news. */
export class Heartbeats {
  constructor(
    private readonly store: Store,
    private readonly ledger: Ledger,
    private readonly purgeLog: PurgeLog,
    private readonly lostPurges: LostPurges,
  ) {}

  async answer(heartbeat: Heartbeat, held: AbortSignal): Promise<HeartbeatAnswer> {
    const { ledger } = this;
    const era = await this.store.pulseEra();
    const ticket = issueTicket(era);
    if (!isFresh(heartbeat.ticket, era)) return { ticket, accepted: false };
    await this.record(heartbeat);
    if (heartbeat.intent === 'leave') return { ticket, accepted: true };
    // The state may be from a backup. A node's disk waits for the members who could tell of lost purges.
    const resumes = heartbeat.revision === undefined && heartbeat.position !== undefined;
    if (resumes && !ledger.isNew && ledger.ageMs < FIRST_CALLS_MS)
      await sleep(FIRST_CALLS_MS - ledger.ageMs);
    // After the pulse, so that a purge either waits for this member or is in this answer.
    await ledger.refresh();
    const hasNews = () =>
      heartbeat.urgent ||
      heartbeat.revision !== ledger.revision ||
      heartbeat.position !== ledger.state.position;
    while (!held.aborted && (!hasNews() || isRegrouping(ledger))) await ledger.nextChange(held);
    if (isRegrouping(ledger)) return { ticket, accepted: true };

    const { revision, view, state } = ledger;
    const { purges } = await this.purgeLog.replayFor(heartbeat.position);
    const reached = purges.at(-1)?.position ?? heartbeat.position!;
    const news = heartbeat.revision === revision ? undefined : { revision, view };
    return {
      ticket,
      accepted: true,
      news,
      purges,
      current: sequenceOf(reached) >= sequenceOf(state.position),
    };
  }

  private async record(heartbeat: Heartbeat): Promise<void> {
    const { ledger, store } = this;
    const { member, process, sequence, usedBytes, diskUsedBytes, position, strict } = heartbeat;
    // Another replica may have told the member of purges that this one has not read yet.
    if (position !== ledger.state.position || heartbeat.lastSeen) await ledger.refresh();
    // Before the claim, since a restored state may list an earlier process under this member's id.
    await this.lostPurges.check(heartbeat);
    checkClaim(ledger.state, heartbeat);
    const { standing } = await this.purgeLog.replayFor(position);
    const applied = standing === 'astray' ? -1 : sequenceOf(position!);
    if (
      !(await store.beat(member.id, {
        incarnation: process.incarnation,
        sequence,
        usedBytes,
        diskUsedBytes,
        applied,
        strict,
      }))
    ) {
      throw new ApiError(409, 'this heartbeat is older than the last');
    }
    const edit = (state: State): State => {
      // A member of a cluster whose state was lost empties its cache in the answer that brings the map.
      const regrouping = position?.startsWith(state.clusterId) === false;
      return withAwaited(
        withHeartbeat(state, heartbeat, standing !== 'in-step' && !regrouping),
        heartbeat,
        ledger.ageMs,
      );
    };
    if (edit(ledger.state) !== ledger.state) await ledger.change(edit);
    if (heartbeat.intent === 'leave') await store.forget(member.id);
  }
}
