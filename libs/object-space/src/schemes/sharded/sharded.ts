import type { NodeId } from '@covey/tables';
import { amend, UNCHANGED, type Ask } from '../../arrival.ts';
import type { Entry } from '../../entry.ts';
import type { Message } from '../../environment.ts';
import { loadHere } from '../../load.ts';
import type { AskMessage } from '../../messages.ts';
import type { Scheme, Search } from '../../scheme.ts';
import type { SpaceNode } from '../../space-node.ts';
import { invalidateAtHomes } from '../by-home.ts';

/** One copy, at the home: consistent hashing, as a tier of nginx or Varnish instances does it. */
export class ShardedScheme implements Scheme {
  readonly keepsOnlyAtHome = true;
  readonly asksFormerHomes = true;

  constructor(private readonly node: SpaceNode) {}

  homeOf(key: string, failed: readonly NodeId[]): NodeId {
    return this.node.homeOf(key, failed);
  }

  planSearch(ask: Ask, home: NodeId): Search | undefined {
    const { id, peers } = this.node;
    return home === id ? undefined : () => peers.requestCopy(home, 'shard-get', ask);
  }

  serve(_from: NodeId, message: Message): Message | Promise<Message> | undefined {
    if (message.type !== 'shard-get') return undefined;
    const { node } = this;
    const request = message as AskMessage<'shard-get'>;
    const entry = node.lookUp(request.ask.key, request.ask.query);
    if (!entry)
      return loadHere(node, request.ask).then((arrival) => node.peers.reply(request, arrival));
    node.cache.hitElsewhere(entry, 1);
    return node.peers.reply(request, amend(entry, UNCHANGED));
  }

  invalidate(keys: readonly string[]): Promise<void> {
    return invalidateAtHomes(this.node, keys, 'drop', (own) =>
      own.forEach((key) => this.node.drop(key)),
    );
  }

  /** A copy away from its home would miss its invalidation, so it moves. A node that drains sends its own. */
  onVisit(entry: Entry): void {
    const { node } = this;
    const home = node.homeOf(entry.key);
    if (home === node.id || !node.map.nodeIds.includes(node.id)) return;
    const parcel = node.peers.pack(entry);
    if (parcel) void node.peers.tell(home, { type: 'hand-over', ...parcel });
    node.cache.drop(entry, 'removed');
  }
}
