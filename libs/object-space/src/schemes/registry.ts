import type { SchemeName } from '@covey/config';
import type { Scheme } from '../scheme.ts';
import type { SpaceNode } from '../space-node.ts';
import { CentralScheme } from './central/central.ts';
import { DirectScheme } from './direct/direct.ts';
import { ForwardingScheme } from './forwarding/forwarding.ts';
import { HashedScheme } from './hashed/hashed.ts';
import { HintsScheme } from './hints/hints.ts';
import { HomeScheme } from './home/home.ts';
import { ShardedScheme } from './sharded/sharded.ts';
import { SummaryScheme } from './summary/summary.ts';

interface Registered {
  readonly Scheme?: new (node: SpaceNode) => Scheme;
  /** It tracks and invalidates the copies of members that are not in the map. */
  readonly takesFronts?: true;
}

const schemes: Record<SchemeName, Registered> = {
  home: { Scheme: HomeScheme, takesFronts: true },
  // No cooperation: with every default, each node reads the source and keeps its own copy.
  alone: {},
  sharded: { Scheme: ShardedScheme },
  hints: { Scheme: HintsScheme },
  direct: { Scheme: DirectScheme },
  forwarding: { Scheme: ForwardingScheme },
  central: { Scheme: CentralScheme },
  hashed: { Scheme: HashedScheme },
  summary: { Scheme: SummaryScheme },
};

export type { SchemeName };

export function createScheme(name: SchemeName, node: SpaceNode): Scheme {
  const { Scheme } = schemes[name];
  return Scheme ? new Scheme(node) : {};
}

export const takesFronts = (scheme: SchemeName): boolean => schemes[scheme].takesFronts ?? false;
