import { HomeMap, RecentKeys, type NodeId } from '@covey/tables';
import { amend, type Arrival, type Ask } from './arrival.ts';
import type { Entry, Placement } from './entry.ts';
import { PeerFailure, type Environment, type Message, type Tuning } from './environment.ts';
import { Flights, type FlightOwner } from './flights.ts';
import { HotObjectCache, type Capacity } from './hot-object-cache.ts';
import { homeOfKey } from './keys.ts';
import {
  ABANDONED,
  LoadError,
  type Content,
  type Copy,
  type Loaded,
  type Loader,
} from './loader.ts';
import { identityOf, type AskMessage, type CopyReply, type FailedReply } from './messages.ts';
import type { Scheme } from './scheme.ts';

/** After this many homes have failed, a node reads the source itself. */
const MAX_HOMES = 2;
const INVALIDATED_KEYS = 8192;
const INVALIDATED_MS = 600_000;
const NONE: readonly never[] = [];

/** One node, as schemes see it: its memory, its peers and its way to the source. */
export class SpaceNode implements FlightOwner {
  readonly cache: HotObjectCache;
  map: HomeMap;
  scheme!: Scheme;
  /** The loads that this node's own callers have handed in, while they wait. */
  readonly tickets = new Map<number, () => Promise<Loaded>>();
  /**
   * Requests to peers and reads of the source are merged apart. A peer's request waits only for the
   * source, so two nodes that each take the other for the home cannot wait for each other.
   */
  private readonly asking = new Flights(this);
  private readonly loading = new Flights(this);
  private readonly invalidated = new RecentKeys(INVALIDATED_KEYS, INVALIDATED_MS);

  constructor(
    readonly id: NodeId,
    capacity: Capacity,
    public tuning: Tuning,
    readonly loader: Loader,
    readonly environment: Environment,
  ) {
    this.map = new HomeMap({ epoch: 0, nodes: [{ id, weight: 1 }], partitions: [] });
    this.cache = new HotObjectCache(
      capacity,
      tuning.policy,
      (bytes) => environment.retain(bytes),
      (entry, reason) => this.scheme.onDropped?.(entry, reason),
    );
  }

  nowMs(): number {
    return this.environment.nowMs();
  }

  homeOf(key: string, except?: readonly NodeId[]): NodeId {
    return homeOfKey(this.map, key, except) ?? this.id;
  }

  peers(): NodeId[] {
    return this.map.nodeIds.filter((id) => id !== this.id);
  }

  /** The held copy that fits the query best. */
  lookUp(key: string, query: unknown): Entry | undefined {
    let best: Entry | undefined;
    let bestFit = 0;
    for (let entry = this.cache.table.first(key); entry; entry = entry.next) {
      const fit = this.loader.fit(entry, query, this.nowMs());
      if (fit > bestFit) {
        best = entry;
        bestFit = fit;
      }
    }
    return best;
  }

  known(key: string): Content | undefined {
    return this.cache.table.first(key)?.content;
  }

  /** Whether a copy of the key is held or on its way here. */
  holdsOrAwaits(key: string): boolean {
    return this.cache.table.first(key) !== undefined || this.asking.has(key);
  }

  isLoading(key: string): boolean {
    return this.loading.has(key);
  }

  keep(key: string, copy: Copy, placement: Placement): boolean {
    const kept =
      !this.predatesInvalidation(key, copy.loadedAtMs) &&
      this.cache.admit(key, copy, placement) !== undefined;
    if (!kept) this.scheme.onRefused?.(key, placement.home);
    return kept;
  }

  /** Drops this node's copies of the key, and defeats its fetches. */
  drop(key: string): void {
    this.invalidated.note(key, this.nowMs());
    this.asking.defeat(key);
    this.loading.defeat(key);
    this.dropCopies(key);
  }

  /** Drops this node's copies of the key: all, or those of one version. */
  dropCopies(key: string, version?: string): void {
    for (const entry of this.copiesOf(key)) {
      if (version === undefined || entry.content.version === version)
        this.cache.drop(entry, 'removed');
    }
  }

  /** Whether a copy loaded at that time comes from a node that had not heard of an invalidation. */
  predatesInvalidation(key: string, loadedAtMs: number): boolean {
    return loadedAtMs < (this.invalidated.notedAtMs(key, this.nowMs()) ?? -Infinity);
  }

  /** Merges this node's concurrent requests to its peers for one object. */
  askOnce(ask: Ask, fetch: () => Promise<Arrival>): Promise<Arrival> {
    return this.asking.share(ask, fetch);
  }

  /** Reads the source, once for all concurrent callers, and keeps the copy where `place` says. */
  load(ask: Ask, place: (content: Content) => Placement | undefined): Promise<Arrival> {
    return this.loading.share(ask, async () => {
      const arrival = await this.read(ask);
      if (arrival.origin === 'unshared') return arrival;
      return amend(arrival, { placement: place(arrival.content) });
    });
  }

  /** Reads the source on this very node. */
  async readHere({ key, query, reader, ticket }: Ask): Promise<Arrival> {
    const startedAtMs = this.nowMs();
    const load = reader === this.id && ticket !== undefined ? this.tickets.get(ticket) : undefined;
    if (ticket !== undefined && !load)
      throw new LoadError(`${reader} left before its load was run`, ABANDONED);
    const { kind, content, body, outdates, basis } = await (load?.() ??
      this.loader.load(key, query, this.copiesOf(key)));
    const loadedAtMs = basis?.loadedAtMs ?? startedAtMs;
    if (outdates !== undefined && (outdates !== content.version || kind === 'unshared')) {
      this.dropCopies(key, outdates);
      for (const holder of this.scheme.holdersOf?.(key) ?? NONE)
        void this.tell(holder, { type: 'outdated', key, version: outdates });
    }
    return amend({ content, loadedAtMs, body }, { origin: kind, stored: false });
  }

  /** Runs `attempt` with the key's home, then with the next as each fails, and at last with this node. */
  async withHome<Result>(key: string, attempt: (home: NodeId) => Promise<Result>): Promise<Result> {
    let failed: NodeId[] | undefined;
    for (;;) {
      const home = failed?.length === MAX_HOMES ? this.id : this.homeOf(key, failed);
      try {
        return await attempt(home);
      } catch (error) {
        if (home === this.id || !(error instanceof PeerFailure)) throw error;
        (failed ??= []).push(home);
      }
    }
  }

  /** Asks a peer for a copy. Gives the copy, or whatever else the peer answered. */
  async request<Other extends Message>(
    peer: NodeId,
    type: string,
    ask: Ask,
  ): Promise<Arrival | Other> {
    const copies = this.copiesOf(ask.key);
    const held: readonly string[] =
      copies.length > 0 ? copies.map((copy) => identityOf(copy.content)) : NONE;
    const message: AskMessage<string> = { type, ask, held };
    const answer = await this.environment.transport.call(peer, message);
    if (answer.type === 'failed') {
      throw new LoadError((answer as FailedReply).message, (answer as FailedReply).code);
    }
    if (answer.type !== 'copy') return answer as Other;
    const reply = answer as CopyReply;
    const { content } = reply;
    const body = reply.body ?? copies[held.indexOf(identityOf(content))]!.body;
    return amend({ content, loadedAtMs: this.nowMs() - reply.ageMs, body }, reply);
  }

  /** Like `request`, from a peer that has no reason to answer with anything but a copy. */
  async requestCopy(peer: NodeId, type: string, ask: Ask): Promise<Arrival> {
    const answer = await this.request(peer, type, ask);
    if ('type' in answer) throw new PeerFailure(`${peer} answered ${type} with ${answer.type}`);
    return answer;
  }

  /** A peer's copy, if it is up and holds one that fits. */
  async peek(peer: NodeId, ask: Ask): Promise<Arrival | undefined> {
    const answer = await this.request(peer, 'peek', ask).catch(unlessPeerFailure);
    return answer && 'content' in answer ? answer : undefined;
  }

  /** The answer to a peer's `request`. */
  reply({ held }: AskMessage<string>, arrival: Arrival, placement?: Placement): CopyReply {
    const { content, body, origin, collapsed, stored, defeated } = arrival;
    const same =
      held.length > 0 &&
      body instanceof Uint8Array &&
      origin !== 'unshared' &&
      held.includes(identityOf(content));
    return {
      type: 'copy',
      content,
      ageMs: Math.floor(this.nowMs() - arrival.loadedAtMs),
      body: same ? undefined : body,
      origin: origin === 'local' ? 'peer' : origin,
      collapsed,
      stored,
      defeated,
      placement,
    };
  }

  /** Sends a message whose loss does no harm. Gives the answer, or undefined if the peer failed. */
  tell<Sent extends Message>(peer: NodeId, message: Sent): Promise<Message | undefined> {
    return this.environment.transport.call(peer, message).catch(() => undefined);
  }

  /** Invalidation for a scheme in which no node knows who holds what. */
  async dropEverywhere(keys: readonly string[]): Promise<void> {
    for (const key of keys) this.drop(key);
    await Promise.all(this.peers().map((peer) => this.tell(peer, { type: 'drop', keys })));
  }

  /** Content in a partition is read by the node whose disk it is on, while that node answers. */
  private read(ask: Ask): Promise<Arrival> {
    const reader = ask.reader ?? this.map.ownerOf(ask.key) ?? this.id;
    if (reader === this.id) return this.readHere(ask);
    return this.requestCopy(reader, 'read', ask).catch((error: unknown) => {
      unlessPeerFailure(error);
      return this.readHere(ask);
    });
  }

  private copiesOf(key: string): readonly Entry[] {
    return this.cache.table.first(key) ? this.cache.table.all(key) : NONE;
  }
}

function unlessPeerFailure(error: unknown): undefined {
  if (error instanceof PeerFailure) return undefined;
  throw error;
}
