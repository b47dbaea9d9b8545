import { createHash, randomUUID } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import type { ClusterView } from '@covey/cluster';
import type { ClusterSettings } from '@covey/config';
import type { HomeMapData } from '@covey/tables';
import { FORMAT, type State, type Store } from './store/store.ts';

/** The cluster's state: the latest that this replica has seen, and the way to change it. */
export class Ledger {
  state!: State;
  private readonly events = new EventEmitter().setMaxListeners(0);
  private changes: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly store: Store,
    private readonly settings: ClusterSettings,
  ) {}

  /** Differs for every view, also across restarts with other settings. */
  get revision(): string {
    return `${this.state.clusterId} ${this.state.revision}`;
  }

  get view(): ClusterView {
    const nodes = this.state.members.flatMap(({ member, process, state }) => {
      if (member.role !== 'node') return [];
      const { role, ...node } = member;
      return [{ ...node, incarnation: process.incarnation, state }];
    });
    return {
      settings: this.settings,
      homeMap: { epoch: this.state.epoch, ...this.mapOf(this.state) },
      nodes,
    };
  }

  /** `edit` gives the state unchanged if there is nothing to do. It may be called more than once. */
  change(edit: (state: State) => State): Promise<void> {
    const changed = this.changes.then(async () => {
      for (;;) {
        const stored = await this.store.load();
        const edited = edit(stored ?? emptyState());
        const next = edited === stored ? stored : this.stamped(edited);
        if (next === stored || (await this.store.swap(stored, next))) return this.adopt(next);
      }
    });
    this.changes = changed.catch(() => undefined);
    return changed;
  }

  /** Resolves at the next change, or when the signal ends the wait. */
  async nextChange(signal: AbortSignal): Promise<void> {
    await once(this.events, 'change', { signal }).catch(() => undefined);
  }

  private adopt(state: State): void {
    const isNews =
      state.revision !== this.state?.revision || state.clusterId !== this.state.clusterId;
    this.state = state;
    if (isNews) this.events.emit('change');
  }

  /** The clock keeps epochs rising even where the store is lost. */
  private stamped(state: State): State {
    const mapDigest = createHash('sha256')
      .update(JSON.stringify(this.mapOf(state)))
      .digest('base64url');
    const epoch =
      mapDigest === state.mapDigest ? state.epoch : Math.max(state.epoch + 1, Date.now());
    return { ...state, revision: state.revision + 1, epoch, mapDigest };
  }

  private mapOf({ members }: State): Omit<HomeMapData, 'epoch'> {
    const nodes = members.flatMap(({ member, state }) =>
      member.role === 'node' && state === 'up'
        ? [{ id: member.id, weight: member.memoryBytes }]
        : [],
    );
    return { nodes, partitions: this.settings.partitions };
  }
}

function emptyState(): State {
  return {
    format: FORMAT,
    clusterId: randomUUID(),
    createdAtMs: Date.now(),
    revision: 0,
    epoch: 0,
    mapDigest: '',
    members: [],
    awaited: [],
  };
}
