import type { NodeId } from '@covey/tables';
import { amend, UNCHANGED, type Arrival, type Ask } from '../arrival.ts';
import type { Message } from '../environment.ts';
import type { AskMessage } from '../messages.ts';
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
export class Coordinated {
  constructor(
    private readonly node: SpaceNode,
    private readonly holderOf: (key: string, requester: NodeId) => NodeId | undefined,
  ) {}

  get coordinator(): NodeId {
    return this.node.map.coordinator() ?? this.node.id;
  }

  /** `first` is a node to try before the coordinator. */
  find(ask: Ask, first?: NodeId): Promise<Arrival> {
    const { node } = this;
    return node.askOnce(ask, async () => {
      const copy = first !== undefined && first !== node.id && (await node.peers.peek(first, ask));
      if (copy) return asReplica(node, copy);
      return node.withFirstUp(
        (failed) => node.map.coordinator(failed) ?? node.id,
        (coordinator) => this.ask(coordinator, ask),
      );
    });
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
      message.type === 'coordinator-get' ? this.holderOf(message.ask.key, from) : undefined;
    if (holder !== undefined) return { type: 'referral', holder } as Referral;
    return this.load(message.ask).then((arrival) => node.peers.reply(message, arrival));
  }

  private async ask(coordinator: NodeId, ask: Ask): Promise<Arrival> {
    const { node } = this;
    const here = coordinator === node.id;
    const answer = here
      ? { holder: this.holderOf(ask.key, node.id) }
      : await node.peers.request<Referral>(coordinator, 'coordinator-get', ask);
    if ('content' in answer) return asReplica(node, answer);
    const copy = answer.holder !== undefined && (await node.peers.peek(answer.holder, ask));
    if (copy) return asReplica(node, copy);
    return here
      ? this.load(ask)
      : asReplica(node, await node.peers.requestCopy(coordinator, 'coordinator-load', ask));
  }

  private load(ask: Ask): Promise<Arrival> {
    return this.node.load(ask, () => ({ role: 'master', home: this.node.id }));
  }
}
