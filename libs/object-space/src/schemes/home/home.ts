import type { NodeId } from '@covey/tables';
import { amend, UNCHANGED, type Arrival, type Ask } from '../../arrival.ts';
import type { Entry, Placement } from '../../entry.ts';
import type { Message } from '../../environment.ts';
import type { DropReason } from '../../hot-object-cache.ts';
import { loadHere } from '../../load.ts';
import type { Content } from '../../loader.ts';
import { DONE, type AskMessage } from '../../messages.ts';
import type { Scheme, Search, Tracked } from '../../scheme.ts';
import type { SpaceNode } from '../../space-node.ts';
import type { Sliced } from '../../sweep.ts';
import { invalidateAtHomes } from '../by-home.ts';
import type { AuditAnswer, HomeRequest, Referral } from './messages.ts';
import { NChance } from './n-chance.ts';
import { Register } from './register.ts';
import { Reporter } from './reporter.ts';

const MAX_REFERRED_HOLDERS = 3;
/** Below this, sending a copy costs an overloaded home no more than sending a referral. */
const MIN_REFERRED_BYTES = 16 * 1024;

/** The Global Object Space: a miss asks the object's home, which knows every copy and the count. */
export class HomeScheme implements Scheme {
  readonly asksFormerHomes = true;
  private readonly register: Register;
  private readonly reporter: Reporter;
  private readonly nChance: NChance;

  constructor(private readonly node: SpaceNode) {
    this.register = new Register(node);
    this.reporter = new Reporter(node);
    this.nChance = new NChance(node);
  }

  homeOf(key: string, failed: readonly NodeId[]): NodeId {
    return this.node.homeOf(key, failed);
  }

  /** Any other node asks the home. The home itself asks the holders that it knows of. */
  planSearch(ask: Ask, home: NodeId): Search | undefined {
    if (home !== this.node.id) return () => this.askHome(home, ask);
    const holders = this.holdersToTry(ask.key, home);
    if (holders.length === 0) return undefined;
    return async () => {
      const copy = await this.node.peers.peekInTurn(holders, ask);
      return copy && amend(copy, { placement: this.placeLoaded(ask.key, copy.content) });
    };
  }

  placeLoaded(key: string, { variant }: Content, requests = 1): Placement {
    return {
      role: 'master',
      home: this.node.id,
      globalCount: this.register.count(key, variant, requests),
    };
  }

  onLoadShared(key: string, { variant }: Content): void {
    this.register.count(key, variant, 1);
  }

  serve(from: NodeId, received: Message): Message | Promise<Message> | undefined {
    const message = received as HomeRequest;
    switch (message.type) {
      case 'home-get':
      case 'home-load':
        return this.answer(from, message);
      case 'report':
        return this.register.takeReport(from, message);
      case 'audit': {
        const held = message.keys.map((key) => this.node.holdsOrAwaits(key));
        const answer: AuditAnswer = { type: 'audited', held };
        return answer;
      }
      case 'invalidate':
        return this.register.invalidate(message.keys).then(() => DONE);
      case 'offer': {
        const entry = this.nChance.take(message);
        if (entry && entry.home !== this.node.id) this.reporter.sendNow(entry);
        return DONE;
      }
      default:
        return undefined;
    }
  }

  invalidate(keys: readonly string[]): Promise<void> {
    return invalidateAtHomes(this.node, keys, 'invalidate', (own) => this.register.invalidate(own));
  }

  onHit(entry: Entry): void {
    if (entry.home !== this.node.id) this.reporter.onHit(entry);
  }

  onDropped(entry: Entry, reason: DropReason): void {
    if (entry.home === this.node.id) this.register.onOwnCopyDropped(entry);
    else this.reporter.release(entry.key, entry.home);
    if (reason === 'evicted') this.nChance.onEvicted(entry);
  }

  onRefused(key: string, home: NodeId): void {
    if (home !== this.node.id) this.reporter.release(key, home);
  }

  holdersOf(key: string): readonly NodeId[] {
    return this.register.holdersOf(key);
  }

  tracked(): Sliced<Tracked> {
    return this.register.rows();
  }

  /** A new home learns who holds its objects from the holders' reports. */
  onVisit(entry: Entry): void {
    const { node } = this;
    const home = node.homeOf(entry.key);
    if (home === entry.home) return;
    if (entry.home === node.id) {
      // The count was kept here, so the new home has heard none of it.
      entry.localCount = entry.count;
      entry.globalCount = 0;
    } else this.reporter.release(entry.key, entry.home);
    entry.home = home;
    if (home !== node.id) return this.reporter.include(entry);
    entry.role = 'master';
    node.cache.rerank(entry);
  }

  onMapChanged(): void {
    this.register.onMapChanged();
  }

  onFrontLeft(): void {
    this.register.onMapChanged();
  }

  onTick(nowMs: number): void {
    this.register.onTick(nowMs);
    this.reporter.onTick(nowMs);
  }

  /** The requester's side: the home's copy, a holder's that the home names, or the home's load. */
  private async askHome(home: NodeId, request: Ask): Promise<Arrival> {
    const { key, query, reader, ticket, whenGone } = request;
    const keepsNone = this.node.cache.declinesReplica(key) || undefined;
    const ask = { key, query, reader, ticket, keepsNone, whenGone };
    const answer = await this.node.peers.request<Referral | { type: 'absent' }>(
      home,
      'home-get',
      ask,
    );
    if ('content' in answer) return answer;
    if (answer.type === 'referral') {
      const copy = await this.node.peers.peekInTurn(answer.holders, ask);
      if (copy) return amend(copy, { placement: answer.placement });
    }
    return this.node.peers.requestCopy(home, 'home-load', ask);
  }

  /** The home's side of `askHome`. It never asks another home, whatever its own map says. */
  private answer(
    requester: NodeId,
    message: AskMessage<'home-get' | 'home-load'>,
  ): Message | Promise<Message> {
    const { node, register } = this;
    const { key, query } = message.ask;
    // What a full home has turned down is not worth a full requester's room either. There it would displace masters that
    // the home's policy knows more about. Only a home with no room at all needs its requesters to keep its objects.
    const enrol = (globalCount: number): Placement | undefined =>
      message.ask.keepsNone && (node.cache.hasEvicted || register.isAtHome(key))
        ? undefined
        : register.enrol(key, requester, globalCount);
    const entry = node.lookUp(key, query);
    const busy = entry && entry.body.length >= MIN_REFERRED_BYTES && node.environment.overloaded();
    if (message.type === 'home-get' && (!entry || busy)) {
      const holders = entry ? this.someHolder(key, requester) : this.holdersToTry(key, requester);
      if (holders.length > 0) {
        const placement = enrol(register.count(key, entry?.content.variant, 1));
        const referral: Referral = { type: 'referral', holders, placement };
        return referral;
      }
    }
    if (entry) {
      const arrival = amend(entry, UNCHANGED);
      return node.peers.reply(
        message,
        arrival,
        enrol(register.count(key, entry.content.variant, 1)),
      );
    }
    return loadHere(node, message.ask).then((arrival) => {
      if (arrival.provenance === 'unshared' || arrival.invalidatedInFlight)
        return node.peers.reply(message, arrival);
      const globalCount = register.count(key, arrival.content.variant, 0);
      return node.peers.reply(message, arrival, enrol(globalCount));
    });
  }

  /** If the home holds a copy that does not fit, the holders' are most likely as stale. */
  private holdersToTry(key: string, requester: NodeId): readonly NodeId[] {
    const holders = this.register.nodesHolding(key);
    if (holders.length === 0 || this.node.loading.has(key)) return [];
    if (this.node.known(key)?.variant === '') return [];
    return holders.filter((holder) => holder !== requester).slice(0, MAX_REFERRED_HOLDERS);
  }

  private someHolder(key: string, requester: NodeId): readonly NodeId[] {
    const holders = this.register.nodesHolding(key).filter((holder) => holder !== requester);
    return holders.splice(Math.floor(this.node.environment.random() * holders.length), 1);
  }
}
