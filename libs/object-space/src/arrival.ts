import type { Body } from '@covey/bytes';
import type { NodeId } from '@covey/tables';
import type { Placement } from './entry.ts';
import type { WhenGone } from './environment.ts';
import type { Dated } from './loader.ts';

/** One request for an object, as it goes from node to node. */
export interface Ask<Query = unknown> {
  readonly key: string;
  readonly query: Query;
  /** The node best placed to read the source, if it matters. */
  readonly reader?: NodeId | undefined;
  /** Names a load that only the reader can run. */
  readonly ticket?: number | undefined;
  /** The requester will keep no replica. */
  readonly keepsNone?: true | undefined;
  /** It does not travel as JSON, but as the `whenGone` of its message. */
  whenGone?: WhenGone | undefined;
}

/** Where an answer came from: this node's memory, a peer's, any node's disk, or a load of one of the three kinds. */
export type Provenance = 'local' | 'peer' | 'disk' | 'loaded' | 'confirmed' | 'unshared';

/** What `get` gives. */
export interface Found<Meta = unknown> extends Dated<Meta> {
  readonly body: Body;
  readonly provenance: Provenance;
  /** Whether the request waited on a load that another had begun. */
  readonly collapsed: boolean;
  /** Whether a node kept the copy, or means to once the body is whole. */
  readonly stored: boolean;
  /** The key was invalidated or purged meanwhile: only the request that caused the load may use it. */
  readonly invalidatedInFlight: boolean;
  /** The copy that the source has vouched for was on a disk. */
  readonly fromDisk?: boolean;
  /** Nothing else refers to the body, so the caller may give it back to the pool. `amend` never passes this on. */
  ownsBody?: boolean;
}

export type LocalHit<Meta> = Found<Meta> & { readonly body: Uint8Array };

/** An answer on its way through a node. */
export interface Arrival extends Found {
  /** Set if this node should keep the copy. */
  readonly placement: Placement | undefined;
}

export const UNCHANGED: Partial<Arrival> = {};

/** Names every field in order, since a spread costs many times as much on this path. */
export function amend(
  from: Dated & { readonly body: Body } & Partial<Arrival>,
  changes: Partial<Arrival>,
): Arrival {
  return {
    content: from.content,
    loadedAtMs: from.loadedAtMs,
    expiredAtMs: from.expiredAtMs,
    purgeStep: from.purgeStep,
    body: changes.body ?? from.body,
    provenance: changes.provenance ?? from.provenance ?? 'local',
    collapsed: changes.collapsed ?? from.collapsed ?? false,
    stored: changes.stored ?? from.stored ?? true,
    placement: changes.placement,
    invalidatedInFlight: changes.invalidatedInFlight ?? from.invalidatedInFlight ?? false,
    fromDisk: changes.fromDisk ?? from.fromDisk ?? false,
    ownsBody: false,
  };
}
