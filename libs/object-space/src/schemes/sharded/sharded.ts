import type { NodeId } from '@covey/tables';
import { amend, UNCHANGED, type Arrival, type Ask } from '../../arrival.ts';
import type { Entry } from '../../entry.ts';
import type { Message } from '../../environment.ts';
import type { AskMessage } from '../../messages.ts';
import type { Scheme } from '../../scheme.ts';
import type { SpaceNode } from '../../space-node.ts';
import { invalidateAtHomes } from '../by-home.ts';

/** One copy, at the home: consistent hashing, as a tier of nginx or Varnish instances does it. */
export class ShardedScheme implements Scheme {
  constructor(private readonly node: SpaceNode) {}

  find(ask: Ask): Promise<Arrival> {
    const { node } = this;
    return node.withHome(ask.key, (home) =>
      home === node.id ? this.load(ask) : node.requestCopy(home, 'shard-get', ask),
    );
  }

  serve(_from: NodeId, message: Message): Message | Promise<Message> | undefined {
    if (message.type !== 'shard-get') return undefined;
    const { node } = this;
    const request = message as AskMessage<'shard-get'>;
    const entry = node.lookUp(request.ask.key, request.ask.query);
    if (!entry) return this.load(request.ask).then((arrival) => node.reply(request, arrival));
    node.cache.hitElsewhere(entry, 1);
    return node.reply(request, amend(entry, UNCHANGED));
  }

  invalidate(keys: readonly string[]): Promise<void> {
    return invalidateAtHomes(this.node, keys, 'drop', (own) =>
      own.forEach((key) => this.node.drop(key)),
    );
  }

  /** A copy away from its home would miss its invalidation. */
  onVisit(entry: Entry): void {
    if (this.node.homeOf(entry.key) !== this.node.id) this.node.cache.drop(entry, 'removed');
  }

  private load(ask: Ask): Promise<Arrival> {
    return this.node.load(ask, () => ({ role: 'master', home: this.node.id }));
  }
}
