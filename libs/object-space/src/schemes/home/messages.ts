import type { NodeId } from '@covey/tables';
import type { Placement, Role } from '../../entry.ts';

import type { AskMessage, Parcel } from '../../messages.ts';

/**
 * A holder's word on one copy: its key, variant, LAC and age. A former home gives its whole AGAC as the
 * LAC, and says so, since the new home may have that count already, from a hand-over or its own copy.
 */
export type CountRow = readonly [
  key: string,
  variant: string,
  localCount: number,
  ageMs: number,
  isWhole?: true,
];
/** The home's answer to a row: the AGAC and the copy's role, or null if the copy must go. */
export type FeedbackRow = readonly [globalCount: number, role: Role] | null;

export interface Report {
  readonly type: 'report';
  readonly counts: readonly CountRow[];
  /** Keys of which the holder has no copy any more. */
  readonly released: readonly string[];
}

export interface Feedback {
  readonly type: 'feedback';
  readonly rows: readonly FeedbackRow[];
}

/** The home's answer when holders should send the copy, straight to the requester. */
export interface Referral {
  readonly type: 'referral';
  readonly holders: readonly NodeId[];
  readonly placement: Placement | undefined;
}

/** An evicted copy that gets another chance on a peer. */
export interface Offer extends Parcel {
  readonly type: 'offer';
  readonly chances: number;
}

/** A home asks a holder which of these it still has. */
export interface AuditRequest {
  readonly type: 'audit';
  readonly keys: readonly string[];
}

export interface AuditAnswer {
  readonly type: 'audited';
  readonly held: readonly boolean[];
}

export type HomeRequest =
  | AuditRequest
  | AskMessage<'home-get'>
  /** As `home-get`, after a referral came to nothing: it is never referred again. */
  | AskMessage<'home-load'>
  | Report
  | Offer
  | { readonly type: 'invalidate'; readonly keys: readonly string[] };
