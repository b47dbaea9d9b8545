import type { NodeId } from '@covey/tables';
import { amend, UNCHANGED, type Arrival, type Ask } from '../arrival.ts';
import type { Message } from '../environment.ts';
import { loadHere } from '../load.ts';
import type { AskMessage } from '../messages.ts';
import type { Scheme, Search } from '../scheme.ts';
import type { SpaceNode } from '../space-node.ts';
import { asReplica } from './own-copies.ts';

interface Referral {
  readonly type: 'referral';
  readonly holder: NodeId;
}

/**
 * What the schemes with a coordinator share. The coordinator answers a miss from its own cache, by
 * naming a holder, or from the source. If it fails, the next in the map's order takes its place.
 */
export abstract class CoordinatedScheme implements Scheme {
  constructor(protected readonly node: SpaceNode) {}

  get coordinator(): NodeId {
    return this.node.map.coordinator() ?? this.node.id;
  }

  homeOf(_key: string, failed: readonly NodeId[]): NodeId {
    return this.node.map.coordinator(failed) ?? this.node.id;
  }

  planSearch(ask: Ask, coordinator: NodeId, failed: readonly NodeId[]): Search {
    const { node } = this;
    const first = (failed.length === 0 ? this.likelyHolderOf?.(ask.key) : undefined) ?? node.id;
    return async () => {
      const copy = first === node.id ? undefined : await node.peers.peek(first, ask);
      return asReplica(node, copy ?? (await this.askCoordinator(coordinator, ask)));
    };
  }

  serve(from: NodeId, received: Message): Message | Promise<Message> | undefined {
    if (received.type !== 'coordinator-get' && received.type !== 'coordinator-load')
      return undefined;
    const { node } = this;
    const message = received as AskMessage<string>;
    const entry = node.lookUp(message.ask.key, message.ask.query);
    if (entry) {
      node.cache.hitElsewhere(entry, 1);
      return node.peers.reply(message, amend(entry, UNCHANGED));
    }
    const holder =
      message.type === 'coordinator-get' ? this.holderOf?.(message.ask.key, from) : undefined;
    if (holder !== undefined) return { type: 'referral', holder } as Referral;
    return loadHere(node, message.ask).then((arrival) => node.peers.reply(message, arrival));
  }

  /** The holder that the coordinator refers a requester to. */
  protected holderOf?(key: string, requester: NodeId): NodeId | undefined;

  /** A node to ask before the coordinator. */
  protected likelyHolderOf?(key: string): NodeId;

  private async askCoordinator(coordinator: NodeId, ask: Ask): Promise<Arrival | undefined> {
    const { id, peers } = this.node;
    const answer =
      coordinator === id
        ? { holder: this.holderOf?.(ask.key, id) }
        : await peers.request<Referral>(coordinator, 'coordinator-get', ask);
    if ('content' in answer) return answer;
    const copy = answer.holder === undefined ? undefined : await peers.peek(answer.holder, ask);
    return copy || coordinator === id
      ? copy
      : peers.requestCopy(coordinator, 'coordinator-load', ask);
  }
}
