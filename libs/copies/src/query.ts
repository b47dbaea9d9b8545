import type { ByteRange, Codings, Demands, Fields, Head } from '@covey/http-cache';
import type { RulingId, Site } from '@covey/rules';
import type { OriginPool, SourceRequest, SourceResponse } from '@covey/sources';

/** What any node needs to answer a request from a copy, or to put it to the source. Plain JSON. */
export interface Query {
  readonly site: string;
  readonly target: string;
  readonly codings: Codings;
  readonly demands: Demands;
  /** Only an origin is told of the client. */
  readonly client: Client | undefined;
  /** Which of the site's rules matched. This and the next two are not set by every release. */
  readonly ruling?: RulingId | undefined;
  /** The fields that rules put in place of the client's. An empty value only removes one. */
  readonly requestHeaders?: Fields | undefined;
  /** The client's cookies that are part of the key. */
  readonly keyedCookies?: string | undefined;
  /** Whether a browser is opening a page. Set only for a site with a fallback, and not by every release. */
  readonly navigation?: boolean | undefined;
  /** How often the request has been through Covey before, if it has. Not set by every release. */
  readonly hops?: number | undefined;
  /** The body of a POST that is a read, in base64. Not set by every release. */
  readonly posted?: string | undefined;
  /** Who has let the client in, under `authorize`. This and the next three are not set by every release. */
  readonly guard?: 'service' | 'origin' | undefined;
  /** The ETag that the origin has just named, when it let the client in. */
  readonly currentEtag?: string | undefined;
  /** The digest that the body must have. */
  readonly digest?: string | undefined;
  /** The scheme and host that the body's links are to lead to. */
  readonly linksTo?: string | undefined;
  /** The first range that the client asked for, with -1 for an end left out. */
  readonly range: ByteRange | undefined;
  readonly want: Want;
  /** The traceparent of the span that is asking, if the request is traced. */
  readonly trace: string | undefined;
  /** The request that is waiting for any 1xx that the source sends. The peer protocol fixes the name. Not set by every release. */
  earlyHintsTo?: { readonly node: string; readonly ticket: number } | undefined;
}

/** Why a source is asked. */
export interface Occasion {
  /** Unknown where a bucket is read for the cache. */
  readonly client: Client | undefined;
  /** The copy that is being revalidated. */
  readonly held?: { readonly status: number; readonly head: Head } | undefined;
}

/** The one way to a site's source, in a node as in a dispatcher. */
export interface Sources {
  fetch(site: Site, request: SourceRequest, occasion: Occasion): Promise<SourceResponse>;
  poolOf(site: Site): Pick<OriginPool, 'backOff'> | undefined;
}

/** What a request is looked up and fetched by. */
export interface Lookup {
  readonly site: Site;
  readonly key: string;
  readonly query: Query;
}

export interface Client {
  readonly fields: Fields;
  /** The client's address, then those of the proxies it came through. */
  readonly addresses: string;
  readonly host: string;
  readonly protocol: 'http' | 'https';
}

export type Want =
  /** Whatever may be served. */
  | { readonly kind: 'response' }
  /** A fresh copy, in the background. */
  | { readonly kind: 'refresh' }
  /** A copy that may be served stale, since the source failed. The name is fixed by the peer protocol. */
  | { readonly kind: 'stand-in' }
  | { readonly kind: 'compressed'; readonly version: string; readonly variant: string }
  | BlockWant;

export interface BlockWant {
  readonly kind: 'block';
  readonly tags: readonly string[] | undefined;
  readonly version: string;
  readonly start: number;
  /** Just past the block's last byte. */
  readonly end: number;
  /** Just past the last block that the client will want, so that one read can bring them all. */
  readonly runEnd: number;
  /** Set if the source can be asked for the block by itself. */
  readonly resumableSizeBytes: number | undefined;
}

export const WANT_RESPONSE: Want = { kind: 'response' };
export const WANT_REFRESH: Want = { kind: 'refresh' };
export const WANT_STALE: Want = { kind: 'stand-in' };
