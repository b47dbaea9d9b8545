import { createHash, randomUUID } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { sequenceOf, type ClusterView, type Member, type PurgeEntry } from '@covey/cluster';
import type { ClusterSettings } from '@covey/config';
import type { HomeMapData } from '@covey/tables';
import { BEHIND_MS, holdersOf } from './members.ts';
import { FORMAT, type State, type Store } from './store/store.ts';

export const digestOf = (value: unknown): string =>
  createHash('sha256').update(JSON.stringify(value)).digest('base64url').slice(0, 22);

export const newClusterId = (): string => randomUUID().slice(0, 8);

/** The cluster's state: the latest that this replica has seen, and the way to change it. */
export class Ledger {
  state!: State;
  view!: ClusterView;
  /** Differs for every view. */
  revision = '';
  /** Whether the state was made from nothing while this replica ran, and so is no restored backup. */
  isNew = false;
  private knownSinceMs = performance.now();
  private changedAtMs = performance.now();
  /** When this replica saw the purge log grow, oldest first. Of the heads that are overdue, only the last is kept. */
  private heads: { sequence: number; atMs: number }[] = [];
  private readonly events = new EventEmitter().setMaxListeners(0);
  private changes: Promise<unknown> = Promise.resolve();
  private refreshing: Promise<void> | undefined;
  private configured = false;

  constructor(
    private readonly store: Store,
    private readonly startSettings: ClusterSettings,
  ) {
    this.adopt(emptyState(startSettings, digestOf(startSettings)));
  }

  /** For how long this replica has known the state. The state's own dates are on a clock that can step. */
  get ageMs(): number {
    return performance.now() - this.knownSinceMs;
  }

  get unchangedMs(): number {
    return performance.now() - this.changedAtMs;
  }

  /** Whether the purge with this number has been in the log for longer than a member may take to apply it. */
  isOverdue(sequence: number): boolean {
    const head = this.heads.find((each) => each.sequence >= sequence);
    return head !== undefined && performance.now() - head.atMs > BEHIND_MS;
  }

  /**
   * `edit` gives the state unchanged if there is nothing to do. It may be called more than once.
   * `entry` gives what the edit adds to the purge log.
   */
  change(edit: (state: State) => State, entry?: () => PurgeEntry | undefined): Promise<void> {
    const changed = this.changes.then(async () => {
      for (;;) {
        const stored = await this.store.load();
        // A store that has lost the state gets back the settings that were in force.
        const edited = edit(
          this.withStartSettings(stored ?? emptyState(this.state.settings, this.state.startDigest)),
        );
        const next = edited === stored ? stored : stamped(edited);
        if (next !== stored && !(await this.store.swap(stored, next, entry?.()))) continue;
        if (!this.configured || !stored || next.createdAtMs !== this.state.createdAtMs) {
          this.isNew = this.configured || !stored;
          this.knownSinceMs = performance.now();
          this.heads = [{ sequence: sequenceOf(next.position), atMs: -Infinity }];
        }
        this.noteHead(sequenceOf(next.position));
        this.configured = true;
        return this.adopt(next);
      }
    });
    this.changes = changed.catch(() => undefined);
    return changed;
  }

  /** Reads what other replicas have changed. Callers that come while it waits its turn share the read. */
  refresh(): Promise<void> {
    return (this.refreshing ??= this.changes.then(() => {
      this.refreshing = undefined;
      return this.change((state) => state);
    }));
  }

  /** Resolves at the next change, or when the signal ends the wait. */
  async nextChange(signal: AbortSignal): Promise<void> {
    await once(this.events, 'change', { signal }).catch(() => undefined);
  }

  /** Changes made at run time outlive a restart, unless that comes with other settings than the last. */
  private withStartSettings(state: State): State {
    const startDigest = this.configured ? state.startDigest : digestOf(this.startSettings);
    return startDigest === state.startDigest
      ? state
      : { ...state, startDigest, settings: this.startSettings };
  }

  private noteHead(sequence: number): void {
    const { heads } = this;
    if (heads.at(-1)?.sequence === sequence) return;
    const atMs = performance.now();
    // The log goes back where the store has lost purges.
    while (heads.length > 0 && heads.at(-1)!.sequence >= sequence) heads.pop();
    heads.push({ sequence, atMs });
    while (heads[1] && atMs - heads[1].atMs > BEHIND_MS) heads.shift();
  }

  private adopt(state: State): void {
    if (state === this.state) return;
    const viewOf = (wanted: Member['role']) =>
      state.members.flatMap(({ member, process, state, exited = false }) => {
        if (member.role !== wanted) return [];
        const { role, metricsUrl, ...node } = member;
        return [
          { ...node, incarnation: process.incarnation, state, ...(state === 'down' && { exited }) },
        ];
      });
    this.state = state;
    this.changedAtMs = performance.now();
    this.view = {
      settings: state.settings,
      homeMap: { epoch: state.epoch, ...mapOf(state) },
      nodes: viewOf('node'),
      dispatchers: viewOf('dispatcher'),
      services: viewOf('service'),
      holders: holdersOf(state),
    };
    this.revision = `${state.clusterId} ${digestOf(this.view)}`;
    this.events.emit('change');
  }
}

/** The clock keeps epochs rising even where the store is lost. */
function stamped(state: State): State {
  const mapDigest = digestOf(mapOf(state));
  const epoch = mapDigest === state.mapDigest ? state.epoch : Math.max(state.epoch + 1, Date.now());
  return { ...state, revision: state.revision + 1, epoch, mapDigest };
}

/** A node that is behind stays a home: its peers can tell which of its copies are good. */
function mapOf({ members, settings }: State): Omit<HomeMapData, 'epoch'> {
  const nodes = members.flatMap(({ member, state }) =>
    member.role === 'node' && (state === 'up' || state === 'behind')
      ? [{ id: member.id, weight: member.memoryBytes }]
      : [],
  );
  return { nodes, partitions: settings.partitions };
}

function emptyState(settings: ClusterSettings, startDigest: string): State {
  const clusterId = newClusterId();
  return {
    ...{ format: FORMAT, clusterId, createdAtMs: Date.now(), revision: 0, epoch: 0, mapDigest: '' },
    ...{ members: [], awaited: [], settings, startDigest, position: `${clusterId}:0:` },
  };
}
