import type { Arrival, Ask } from '../../arrival.ts';
import type { Scheme } from '../../scheme.ts';
import type { SpaceNode } from '../../space-node.ts';

/** No cooperation: each node reads the source and keeps its own copy. */
export class AloneScheme implements Scheme {
  constructor(private readonly node: SpaceNode) {}

  find(ask: Ask): Promise<Arrival> {
    return this.node.load(ask, () => ({ role: 'master', home: this.node.id }));
  }
}
