import { isStream } from '@covey/bytes';
import type { Codings, Freshness, Head, NotStored } from '@covey/http-cache';
import type { Dated, Found, ObjectSpace } from '@covey/object-space';
import type { Query } from './query.ts';

/** A response as it is cached, without its body. */
export interface StoredResponse extends Freshness {
  readonly status: number;
  /** Without Content-Length. */
  readonly head: Head;
  readonly sizeBytes: number | undefined;
  readonly etag: string | undefined;
  readonly lastModifiedMs: number | undefined;
  /** Covey is the origin server, as for a folder: the response is dated anew and has no Age. */
  readonly own: boolean;
  /** The process that watches the file, or the replica of Next.js that made the page. The copy is checked again once that is gone. */
  readonly watcher: string | undefined;
  /** The request fields it depends on, Accept-Encoding aside, and what they were. */
  readonly vary: { readonly names: readonly string[]; readonly selector: string } | undefined;
  /** The codings that a client must accept to get this copy. Set only if the source varies by Accept-Encoding. */
  readonly codings: Codings | undefined;
  /** Whether clients that accept it get a compressed copy instead. */
  readonly compressible: boolean;
  /** Set on the copy that Covey compressed. */
  readonly compressed: Compressed | undefined;
  /** Set if the body is cached as blocks, or if its size is unknown and it may continue in blocks. */
  readonly large: Layout | undefined;
  /** Why the source was asked, in the words of RFC 9211. */
  readonly forwarded: 'uri-miss' | 'vary-miss' | 'stale' | 'request';
  readonly notStored: NotStored | undefined;
  /** The traceparent of the fetch that brought it. The traces of the requests that waited for that fetch link to it. */
  readonly fetchTrace?: string | undefined;
  /** Noted once the body has been searched, which is only where a rule allows ESI. */
  hasEsiTags?: boolean | undefined;
  /** The settings fingerprint when the source was asked. Peers know it by this name. Not set by every release. */
  readonly edition?: number | undefined;
  /** Set under `public-if-error`, if the origin would have given it to anyone. */
  readonly isPublic?: true | undefined;
}

export interface Compressed {
  readonly coding: 'br' | 'gzip';
  readonly sourceEtag: string | undefined;
  /** How hard it was compressed, from 0 to 2, and the size of its text. Not set by every release. */
  readonly effort?: number;
  readonly textBytes?: number;
}

/** How a large body is cached. */
export interface Layout {
  readonly blockBytes: number;
  /** The node that read the head, and may have the rest of the response open. */
  readonly reader: string;
  /** The Accept-Encoding of the first request. Later requests must repeat it to get the same bytes. */
  readonly codings: Codings;
  /** Whether a validator can prove that a later response has the same bytes. */
  readonly resumable: boolean;
  /** Whether the head was fetched without credentials, as its blocks must then be too. */
  readonly anonymous: boolean;
}

/** A block of a large object has no metadata. */
export type Meta = StoredResponse | null;

export type HttpSpace = ObjectSpace<Query, Meta>;

export function amended(stored: StoredResponse, changes: Partial<StoredResponse>): StoredResponse {
  return Object.assign(toStored(stored, stored), changes);
}

/**
 * Names every field in order. Built by a spread, each response gets a hidden class of its own in V8,
 * which takes more memory than the response and makes every read of it on a hit a slow lookup.
 */
export function toStored(
  terms: Freshness,
  rest: Omit<StoredResponse, keyof Freshness>,
): StoredResponse {
  return {
    lifetimeMs: terms.lifetimeMs,
    initialAgeMs: terms.initialAgeMs,
    staleWhileRevalidateMs: terms.staleWhileRevalidateMs,
    staleIfErrorMs: terms.staleIfErrorMs,
    mustRevalidate: terms.mustRevalidate,
    audience: terms.audience,
    status: rest.status,
    head: rest.head,
    sizeBytes: rest.sizeBytes,
    etag: rest.etag,
    lastModifiedMs: rest.lastModifiedMs,
    own: rest.own,
    watcher: rest.watcher,
    vary: rest.vary,
    codings: rest.codings,
    compressible: rest.compressible,
    compressed: rest.compressed,
    large: rest.large,
    forwarded: rest.forwarded,
    notStored: rest.notStored,
    fetchTrace: rest.fetchTrace,
    hasEsiTags: rest.hasEsiTags,
    edition: rest.edition,
    isPublic: rest.isPublic,
  };
}

/** Whether each use of a copy needs the source to vouch for it. */
export const isNeverFresh = (stored: StoredResponse): boolean =>
  stored.lifetimeMs + stored.staleWhileRevalidateMs <= stored.initialAgeMs;

export function ageOf(copy: Dated<Meta>, nowMs: number): number {
  return copy.content.meta!.initialAgeMs + nowMs - copy.loadedAtMs;
}

/** How much of the lifetime is left; negative once the copy is stale. */
export function remainingOf(copy: Dated<Meta>, nowMs: number): number {
  const remainingMs = copy.content.meta!.lifetimeMs - ageOf(copy, nowMs);
  return copy.expiredAtMs === undefined
    ? remainingMs
    : Math.min(remainingMs, copy.expiredAtMs - nowMs);
}

/** Whether more of the body is in blocks. One of unknown length may have ended within its first block. */
export function goesOnInBlocks({ content, body }: Found<Meta>): boolean {
  const { large, sizeBytes } = content.meta!;
  if (!large) return false;
  return sizeBytes !== undefined || isStream(body) || body.length === large.blockBytes;
}
