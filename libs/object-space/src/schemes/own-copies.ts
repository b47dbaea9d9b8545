import { amend, type Arrival, type Ask } from '../arrival.ts';
import type { SpaceNode } from '../space-node.ts';

/** For schemes in which every node keeps what it uses: a peer's copy if `search` finds one, else the source's. */
export function keepFromPeerOrSource(
  node: SpaceNode,
  ask: Ask,
  search: () => Promise<Arrival | undefined>,
): Promise<Arrival> {
  return node.askOnce(ask, async () => {
    const copy = await search();
    return copy ? asReplica(node, copy) : node.load(ask, () => ({ role: 'master', home: node.id }));
  });
}

export function asReplica(node: SpaceNode, copy: Arrival): Arrival {
  return amend(copy, { placement: { role: 'replica', home: node.id } });
}
