import type { Codings } from '@covey/http-cache';

/** What any node needs to answer a request from a copy, or to put it to the source. */
export interface Query {
  readonly site: string;
  readonly target: string;
  readonly codings: Codings;
  /** Set when one block of a large object is wanted, rather than its head. */
  readonly block: BlockQuery | undefined;
}

export interface BlockQuery {
  readonly version: string;
  readonly start: number;
  /** Just past the block's last byte. */
  readonly end: number;
  /** Just past the last block that the client will want, so that one read can bring them all. */
  readonly runEnd: number;
}
