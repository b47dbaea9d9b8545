import { sequenceOf, type Heartbeat, type PurgeEntry } from '@covey/cluster';
import type { Log } from '@covey/telemetry';
import { newClusterId, type Ledger } from './ledger.ts';
import { positionAfter } from './purge-log.ts';
import { isYoung } from './regroup.ts';
import type { State, Store } from './store/store.ts';

const MAX_FORMER_IDS = 32;

const logOf = (position: string): string => position.split(':')[0]!;

const withFormer = (state: State, ...ids: string[]): State => ({
  ...state,
  formerIds: [...new Set([...(state.formerIds ?? []), ...ids])].slice(-MAX_FORMER_IDS),
});

/**
 * Notices that a member has applied purges which the log does not have, as after a restore from a backup
 * or a Redis failover. No one can say what they removed, and a node that was down would never hear of
 * them. So a purge of everything takes their place. It gives the log a new name, so that the other
 * members who saw the lost purges do not cause another.
 */
export class LostPurges {
  constructor(
    private readonly store: Store,
    private readonly ledger: Ledger,
    private readonly log: Log,
  ) {}

  /** The ledger must have been read since the heartbeat came. */
  async check({ member, revision, position, lastSeen }: Heartbeat): Promise<void> {
    const { ledger } = this;
    const { state } = ledger;
    for (const seen of [position, lastSeen]) {
      if (seen === undefined || seen === state.position) continue;
      const id = logOf(seen);
      if (state.formerIds?.includes(id)) continue;
      if (id === state.clusterId) {
        if (await this.lacks(seen, state)) return this.replace(id, member.id);
        continue;
      }
      // A disk from another cluster shows nothing, but a running member was told of its log by a directory.
      if (revision === undefined) continue;
      // Every member empties its cache to join a log that has only just begun.
      if (ledger.isNew && isYoung(ledger.ageMs))
        return ledger.change((now) => (now.formerIds?.includes(id) ? now : withFormer(now, id)));
      return this.replace(id, member.id);
    }
  }

  /** A position that is older than all that the log keeps is not taken for a lost one. */
  private async lacks(position: string, { position: head }: State): Promise<boolean> {
    const sequence = sequenceOf(position);
    if (sequence >= sequenceOf(head)) return true;
    const [next] = await this.store.entriesAfter(sequence, 1);
    return (
      next !== undefined && sequenceOf(next.previous) === sequence && next.previous !== position
    );
  }

  private async replace(lostId: string, member: string): Promise<void> {
    let entry: PurgeEntry | undefined;
    await this.ledger.change(
      (state) => {
        entry = undefined;
        if (state.formerIds?.includes(lostId)) return state;
        const [clusterId, previous] = [newClusterId(), state.position];
        const position = positionAfter(previous, clusterId);
        entry = { position, previous, atMs: Date.now(), request: { all: true } };
        return { ...withFormer(state, lostId, state.clusterId), clusterId, position };
      },
      () => entry,
    );
    if (entry)
      this.log.warn(
        { member },
        'a member has applied purges that the purge log has lost, so everything is purged',
      );
  }
}
