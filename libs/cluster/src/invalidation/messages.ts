import type { Message } from '@covey/object-space';
import type { Batch } from './invalidation-log.ts';

/** A member's own invalidations, sent unasked. */
export type Told = Message & Batch & { readonly type: 'invalidations' };

/** The first question of a member that was away says for how long. Later ones say where to go on. */
export type Asked = Message & { readonly type: 'missed-invalidations' } & (
    { readonly forMs: number } | { readonly afterMs: number }
  );

/** Members of earlier releases leave out the optional fields. */
export type Answered = Told & {
  /** The age of the oldest of the sender's own invalidations that the requester never confirmed. */
  readonly unconfirmedForMs?: number | undefined;
  /** How far the sender has read the purge log. */
  readonly position?: string;
};
