import type { Parcel } from './messages.ts';
import type { SpaceNode } from './space-node.ts';

const PARCELS_AT_ONCE = 16;

/** Sends a departing node's master copies to their new homes, the most valuable first. Gives how many. */
export async function handOver(node: SpaceNode, withinMs: number): Promise<number> {
  const deadlineMs = node.nowMs() + withinMs;
  const masters = [...node.cache.table.entries()].filter((entry) => entry.role === 'master');
  const queue = masters.sort((a, b) => b.priority - a.priority || b.usedAt - a.usedAt).values();
  let sent = 0;
  const sendInTurn = async (): Promise<void> => {
    for (const entry of queue) {
      if (node.nowMs() >= deadlineMs) return;
      const home = node.homeOf(entry.key);
      const parcel = entry.held && home !== node.id && node.peers.pack(entry);
      if (parcel && (await node.peers.tell(home, { type: 'hand-over', ...parcel }))) sent++;
    }
  };
  await Promise.all(Array.from({ length: PARCELS_AT_ONCE }, sendInTurn));
  return sent;
}

export function takeOver(node: SpaceNode, parcel: Parcel): void {
  const copy = node.peers.unpack(parcel);
  if (copy)
    node.keep(parcel.key, copy, { role: 'master', home: node.id, globalCount: parcel.globalCount });
}
