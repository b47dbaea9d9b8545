import type { Codings } from '@covey/http-cache';

/** A response as it is cached, without its body. */
export interface StoredHead {
  readonly status: number;
  /** Ready to be written; without Content-Length. */
  readonly fieldLines: string;
  readonly etag: string | undefined;
  readonly lastModifiedMs: number | undefined;
  readonly lifetimeMs: number;
  /** The clients this copy is for, if the source has other codings for others. */
  readonly codings: Codings | undefined;
  /** Set if the body is cached as blocks, under keys of their own. */
  readonly large: LargeBody | undefined;
  /** Why the source was asked, in the words of RFC 9211. */
  readonly forwarded: 'uri-miss' | 'vary-miss' | 'stale';
}

export interface LargeBody {
  readonly sizeBytes: number;
  readonly blockBytes: number;
  /** The node that read the head, and may have the rest of the response open. */
  readonly reader: string;
}

/** A block has no head. */
export type Meta = StoredHead | null;
