import type { Body } from '@covey/bytes';
import type { Ask, Provenance } from './arrival.ts';
import type { Placement, Role } from './entry.ts';
import type { Content } from './loader.ts';

/** A request that may be answered with a copy. */
export interface AskMessage<Type extends string> {
  readonly type: Type;
  readonly ask: Ask;
  /** The copies the requester holds, so that the same bytes need not be sent again. */
  readonly held: readonly string[];
}

/** What every node answers, whatever its scheme. */
export type NodeRequest =
  /** Send your copy, if you hold one that fits. */
  | AskMessage<'peek'>
  /** The same, from your disk too. */
  | AskMessage<'peek-disk'>
  /** Read the source for me, and keep nothing. */
  | AskMessage<'read'>
  /** Keep this copy in place of a node that is leaving. */
  | (Parcel & { readonly type: 'hand-over' })
  | { readonly type: 'drop'; readonly keys: readonly string[] }
  | { readonly type: 'outdated'; readonly key: string; readonly version: string };

export interface CopyReply {
  readonly type: 'copy';
  readonly content: Content;
  readonly ageMs: number;
  /** How long ago a soft purge made it stale. */
  readonly expiredMs: number | undefined;
  /** How far the sender has read the purge log. */
  readonly position: string;
  /** Left out if the requester holds these bytes. */
  readonly body: Body | undefined;
  /** The provenance. */
  readonly origin: Exclude<Provenance, 'disk'>;
  /** A hit on disk is sent as `peer`, because earlier releases know of no disk. */
  readonly fromDisk?: true | undefined;
  readonly collapsed: boolean;
  readonly stored: boolean;
  /** The key was invalidated or purged while the copy was in flight. */
  readonly defeated: boolean;
  /** Set if the requester may keep the copy. */
  readonly placement: Placement | undefined;
}

/** A copy that is sent unasked. */
export interface Parcel {
  readonly key: string;
  readonly content: Content;
  readonly ageMs: number;
  readonly position: string;
  readonly body: Uint8Array;
  readonly role: Role;
  readonly globalCount: number;
}

export interface FailedReply {
  readonly type: 'failed';
  readonly message: string;
  readonly code: string;
}

export const DONE = { type: 'done' } as const;
export const ABSENT = { type: 'absent' } as const;

export function identityOf(content: Content): string {
  return `${content.version} ${content.variant}`;
}
