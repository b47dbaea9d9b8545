import { policyNames, type PolicyName } from '@covey/replacement';
import type { Scheme } from '../scheme.ts';
import type { SpaceNode } from '../space-node.ts';
import { AloneScheme } from './alone/alone.ts';
import { CentralScheme } from './central/central.ts';
import { DirectScheme } from './direct/direct.ts';
import { ForwardingScheme } from './forwarding/forwarding.ts';
import { HashedScheme } from './hashed/hashed.ts';
import { HintsScheme } from './hints/hints.ts';
import { HomeScheme } from './home/home.ts';
import { ShardedScheme } from './sharded/sharded.ts';
import { SummaryScheme } from './summary/summary.ts';

interface Registered {
  readonly Scheme: new (node: SpaceNode) => Scheme;
  /** It tracks and invalidates the copies of members that are not in the map. */
  readonly takesFronts?: true;
  /** The policies it goes with, its default first, and why no other does. */
  readonly only?: { readonly policies: readonly PolicyName[]; readonly because: string };
}

const withoutReplicas = {
  policies: policyNames.filter((name) => name !== 'master-first'),
  because: 'it has no replicas to drop first',
};

const schemes = {
  home: { Scheme: HomeScheme, takesFronts: true },
  alone: { Scheme: AloneScheme, only: withoutReplicas },
  sharded: { Scheme: ShardedScheme, only: withoutReplicas },
  hints: {
    Scheme: HintsScheme,
    only: {
      policies: ['master-first', 'lru'],
      because: 'its nodes trade copies by age, not by count',
    },
  },
  direct: { Scheme: DirectScheme },
  forwarding: { Scheme: ForwardingScheme },
  central: { Scheme: CentralScheme },
  hashed: { Scheme: HashedScheme },
  summary: { Scheme: SummaryScheme },
} satisfies Record<string, Registered>;

export type SchemeName = keyof typeof schemes;
export const schemeNames = Object.keys(schemes) as [SchemeName, ...SchemeName[]];

export function createScheme(name: SchemeName, node: SpaceNode): Scheme {
  return new schemes[name].Scheme(node);
}

export const takesFronts = (scheme: SchemeName): boolean =>
  (schemes[scheme] as Registered).takesFronts ?? false;

/** The policies that a scheme goes with, its default first. */
export function policiesOf(scheme: SchemeName): readonly PolicyName[] {
  return (schemes[scheme] as Registered).only?.policies ?? policyNames;
}

/** Why a pair makes no sense, if it does not. */
export function objectionTo(scheme: SchemeName, policy: PolicyName): string | undefined {
  const { only } = schemes[scheme] as Registered;
  if (!only || only.policies.includes(policy)) return undefined;
  return `the scheme ${scheme} does not go with the policy ${policy}, since ${only.because}; use one of ${only.policies.join(', ')}`;
}
