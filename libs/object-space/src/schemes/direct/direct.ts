import type { NodeId } from '@covey/tables';
import type { Ask } from '../../arrival.ts';
import type { Message } from '../../environment.ts';
import { ABSENT, DONE } from '../../messages.ts';
import type { Scheme, Search } from '../../scheme.ts';
import type { SpaceNode } from '../../space-node.ts';
import { asReplica } from '../own-copies.ts';

interface Query {
  readonly type: 'direct-query';
  readonly ask: Ask;
}

/** Direct cooperation, as ICP does it: a miss asks every peer, and the first to say yes sends its copy. */
export class DirectScheme implements Scheme {
  constructor(private readonly node: SpaceNode) {}

  planSearch(ask: Ask): Search {
    const { node } = this;
    return async () => {
      const holder = await this.firstHolder(ask);
      return holder === undefined ? undefined : asReplica(node, await node.peers.peek(holder, ask));
    };
  }

  serve(_from: NodeId, message: Message): Message | undefined {
    if (message.type !== 'direct-query') return undefined;
    const { key, query } = (message as Query).ask;
    return this.node.lookUp(key, query) ? DONE : ABSENT;
  }

  private firstHolder(ask: Ask): Promise<NodeId | undefined> {
    const { peers } = this.node;
    return new Promise((resolve) => {
      const answers = peers.ids.map(async (peer) => {
        if ((await peers.tell<Query>(peer, { type: 'direct-query', ask }))?.type === DONE.type)
          resolve(peer);
      });
      void Promise.all(answers).then(() => resolve(undefined));
    });
  }
}
