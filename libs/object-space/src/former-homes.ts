import type { HomeMap, NodeId } from '@covey/tables';
import { homeOfKey } from './keys.ts';
import type { LocalNode } from './local-node.ts';

/** How long after the map has changed a home still asks the one before it. */
const FORMER_MAP_MS = 120_000;
const MAX_FORMER_MAPS = 2;
const NONE: readonly never[] = [];

/** The maps of a short while ago, whose homes may still hold what is now this node's. */
export class FormerHomes {
  private maps: readonly { map: HomeMap; untilMs: number }[] = [];

  constructor(private readonly node: Pick<LocalNode, 'id' | 'nowMs'>) {}

  /** Notes the map that is being replaced. */
  note(map: HomeMap): void {
    const former = { map, untilMs: this.node.nowMs() + FORMER_MAP_MS };
    if (map.epoch > 0) this.maps = [former, ...this.maps].slice(0, MAX_FORMER_MAPS);
  }

  /** The other nodes that were the key's home. */
  of(key: string): readonly NodeId[] {
    const { node } = this;
    if ((this.maps[0]?.untilMs ?? 0) <= node.nowMs()) return NONE;
    const homes = new Set(this.maps.map(({ map }) => homeOfKey(map, key) ?? node.id));
    homes.delete(node.id);
    return [...homes];
  }
}
