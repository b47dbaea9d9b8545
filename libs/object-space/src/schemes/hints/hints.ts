import type { NodeId } from '@covey/tables';
import { amend, UNCHANGED, type Arrival, type Ask } from '../../arrival.ts';
import type { Entry, Placement } from '../../entry.ts';
import type { Message } from '../../environment.ts';
import type { DropReason } from '../../hot-object-cache.ts';
import { loadHere } from '../../load.ts';
import type { AskMessage } from '../../messages.ts';
import { unlessPeerFailure } from '../../peers.ts';
import type { Scheme, Search } from '../../scheme.ts';
import type { SpaceNode } from '../../space-node.ts';
import { LocationTable } from '../location-table.ts';
import { asReplica } from '../own-copies.ts';
import { MasterForwarding, type Forward } from './master-forwarding.ts';

const MAX_HOPS = 8;

interface Hint {
  readonly type: 'hint';
  readonly at?: NodeId | undefined;
}

/**
 * The Cooperative Caching Middleware. The node that first asks for a block holds its master copy, and
 * the home keeps only a hint. Hints are never corrected: a miss follows them from node to node.
 */
export class HintsScheme implements Scheme {
  private readonly hints: LocationTable;
  private readonly forwarding: MasterForwarding;

  constructor(private readonly node: SpaceNode) {
    this.hints = new LocationTable(node.cache);
    this.forwarding = new MasterForwarding(node);
  }

  homeOf(key: string, failed: readonly NodeId[]): NodeId {
    return this.node.homeOf(key, failed);
  }

  /** Follows this node's hint, and then the home's. Where both end with no copy, the home reads the source again. */
  planSearch(ask: Ask, home: NodeId, failed: readonly NodeId[]): Search {
    const { node, hints } = this;
    return async () => {
      const visited = [node.id, ...failed];
      const hinted = failed.length === 0 ? hints.get(ask.key) : undefined;
      const copy =
        (await this.follow(hinted, ask, visited)) ?? (await this.follow(home, ask, visited));
      if (copy) return copy;
      hints.remove(ask.key);
      return home === node.id ? undefined : node.peers.requestCopy(home, 'hint-load', ask);
    };
  }

  /** A home keeps nothing for having loaded it. The requester keeps the copy. */
  placeLoaded(): undefined {
    return undefined;
  }

  placeOwnRequest({ collapsed }: Arrival): Placement {
    return { role: collapsed ? 'replica' : 'master', home: this.node.id };
  }

  serve(from: NodeId, received: Message): Message | Promise<Message> | undefined {
    if (received.type === 'hint-forward') return this.forwarding.take(from, received as Forward);
    if (received.type !== 'hint-get' && received.type !== 'hint-load') return undefined;
    const { node } = this;
    const message = received as AskMessage<string>;
    const { key, query } = message.ask;
    const entry = node.lookUp(key, query);
    if (entry) {
      node.cache.hitElsewhere(entry, 1);
      return node.peers.reply(message, amend(entry, UNCHANGED), { role: 'replica', home: from });
    }
    const at = this.hints.get(key);
    if (message.type === 'hint-get' && (at !== undefined || node.homeOf(key) !== node.id))
      return { type: 'hint', at } as Hint;
    return loadHere(node, message.ask).then((arrival) =>
      node.peers.reply(message, arrival, this.placeAt(from, key, arrival)),
    );
  }

  onDropped(entry: Entry, reason: DropReason): void {
    if (entry.role !== 'master') return;
    const peer = reason === 'evicted' ? this.forwarding.forward(entry) : undefined;
    if (peer === undefined) this.hints.remove(entry.key);
    else this.hints.set(entry.key, peer);
  }

  private async follow(
    first: NodeId | undefined,
    ask: Ask,
    visited: NodeId[],
  ): Promise<Arrival | undefined> {
    const limit = visited.length + MAX_HOPS;
    for (let at = first; at !== undefined && !visited.includes(at) && visited.length < limit;) {
      visited.push(at);
      const answer: Arrival | Hint | undefined = await this.node.peers
        .request<Hint>(at, 'hint-get', ask)
        .catch(unlessPeerFailure);
      if (answer && 'content' in answer) {
        if (answer.placement?.role === 'master') return answer;
        this.hints.set(ask.key, at);
        return asReplica(this.node, answer);
      }
      at = answer?.at;
    }
    return undefined;
  }

  /** Of those who wait on one read, the one that began it gets the master copy. */
  private placeAt(requester: NodeId, key: string, { collapsed, provenance }: Arrival): Placement {
    if (!collapsed && provenance !== 'unshared') this.hints.set(key, requester);
    return { role: collapsed ? 'replica' : 'master', home: requester };
  }
}
