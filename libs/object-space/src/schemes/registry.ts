import type { Scheme } from '../scheme.ts';
import type { SpaceNode } from '../space-node.ts';
import { AloneScheme } from './alone/alone.ts';
import { HomeScheme } from './home/home.ts';
import { ShardedScheme } from './sharded/sharded.ts';

const schemes = {
  home: HomeScheme,
  alone: AloneScheme,
  sharded: ShardedScheme,
} satisfies Record<string, new (node: SpaceNode) => Scheme>;

export type SchemeName = keyof typeof schemes;
export const schemeNames = Object.keys(schemes) as [SchemeName, ...SchemeName[]];

export function createScheme(name: SchemeName, node: SpaceNode): Scheme {
  return new schemes[name](node);
}
