import { homeOfKey } from '@covey/object-space';
import type { HomeMap } from '@covey/tables';
import { blockKey } from './block-keys.ts';
import type { BlockService, BlockSpan, HeldBlock, Hold } from './block-service.ts';

/** The blocks that the cluster keeps for one download, and where each is. */
export class HeldBlocks {
  private readonly holds: Hold[] = [];
  private readonly byStart = new Map<number, HeldBlock & { readonly hold: Hold }>();

  /** `needsPins` is for a body whose blocks cannot be fetched again. */
  constructor(
    private readonly service: BlockService,
    private readonly map: HomeMap,
    private readonly bodyKey: string,
    private readonly needsPins: boolean,
  ) {}

  at(start: number): (HeldBlock & { readonly hold: Hold }) | undefined {
    return this.byStart.get(start);
  }

  /** Asks this node, then the homes of what is missing, then all the others. */
  async find(spans: readonly BlockSpan[]): Promise<void> {
    const { service, map, bodyKey } = this;
    const asked = new Set<string>();
    const missing = () => spans.filter(([start]) => !this.byStart.has(start));
    const ask = async (nodes: readonly string[]): Promise<void> => {
      const wanted = missing();
      const unasked = [...new Set(nodes)].filter((node) => !asked.has(node));
      if (wanted.length === 0) return;
      for (const node of unasked) asked.add(node);
      const holds = await Promise.all(unasked.map((node) => service.hold(node, bodyKey, wanted)));
      for (const hold of holds) if (hold) this.take(hold);
    };
    await ask([service.nodeId]);
    if (!service.cooperates) return;
    await ask(missing().flatMap((span) => homeOfKey(map, blockKey(bodyKey, ...span)) ?? []));
    await ask(map.nodeIds);
  }

  release(): void {
    for (const hold of this.holds.splice(0)) hold.release();
  }

  private take(hold: Hold): void {
    this.holds.push(hold);
    for (const block of hold.blocks) {
      const isBetter = block.pinned || !(this.needsPins || this.byStart.has(block.start));
      if (isBetter) this.byStart.set(block.start, { ...block, hold });
    }
  }
}
