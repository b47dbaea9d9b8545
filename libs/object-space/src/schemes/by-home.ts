import type { NodeId } from '@covey/tables';
import type { SpaceNode } from '../space-node.ts';

/** Adds an item to the list kept under a node. */
export function listUnder<Item>(lists: Map<NodeId, Item[]>, node: NodeId, item: Item): Item[] {
  let list = lists.get(node);
  if (!list) lists.set(node, (list = []));
  list.push(item);
  return list;
}

/** Hands each home its keys. If a home fails, no one knows who holds them, so all are told. */
export async function invalidateAtHomes(
  node: SpaceNode,
  keys: readonly string[],
  type: string,
  asHome: (keys: readonly string[]) => Promise<void> | void,
): Promise<void> {
  const byHome = new Map<NodeId, string[]>();
  for (const key of keys) listUnder(byHome, node.homeOf(key), key);
  await Promise.all([
    asHome(keys),
    ...[...byHome].map(async ([home, homeKeys]) => {
      if (home === node.id) return;
      if (!(await node.peers.tell(home, { type, keys: homeKeys })))
        await node.dropEverywhere(homeKeys);
    }),
  ]);
}
