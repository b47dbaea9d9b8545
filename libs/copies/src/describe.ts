import { hash, randomBytes } from 'node:crypto';
import {
  isStrong,
  parseHttpDate,
  selectorOf,
  toFieldMap,
  varyNames,
  type Head,
} from '@covey/http-cache';
import type { Content } from '@covey/object-space';
import { tagsOf, type Site } from '@covey/rules';
import { isCompressible } from './compression.ts';
import { NEVER_FRESH, rulingOf, type Verdict } from './judge.ts';
import type { Query } from './query.ts';
import { fetchFields, isCookieField } from './source-fields.ts';
import { toStored, type StoredResponse } from './stored-response.ts';

/** A copy that can be revalidated is worth keeping for as long as the policy will have it. */
export const KEEP_WHILE_WANTED_MS = Number.MAX_SAFE_INTEGER;
/** How long any other copy is kept past its last use, for a client that sends max-stale. */
const KEEP_STALE_MS = 60_000;
const TAG_OVERHEAD_BYTES = 32;
const NO_COOKIE = selectorOf(['cookie'], new Map());

/** A stored response gets a new Age each time, loses its trailers, and has a cookie only if a rule drops that. */
const isNotKept = (name: string): boolean =>
  name === 'age' || name === 'trailer' || name === 'set-cookie';

/** A source's response, and the circumstances of its fetch. */
export type Fetched = Pick<
  StoredResponse,
  'status' | 'head' | 'sizeBytes' | 'watcher' | 'forwarded' | 'fetchTrace' | 'edition' | 'isPublic'
>;

/** Says all that later requests need to know of a response: whom it fits, how to revalidate it, whether to compress it. */
export function describe(
  site: Site,
  query: Query,
  fetched: Fetched,
  verdict: Verdict,
): StoredResponse {
  const { status, sizeBytes } = fetched;
  const own = site.isFolder;
  const notStored = typeof verdict === 'string' ? verdict : undefined;
  let head = notStored ? fetched.head : fetched.head.without(isNotKept);
  // A Date that Covey ignores as wrong would make the response stale in every cache downstream.
  if (!notStored && rulingOf(site, query).termsFor(status, fetched.head).ignoresDate)
    head = head.without(/^date$/);
  // RFC 9110, 6.6.1.
  if (!own && !head.has('date')) head = head.with('Date', new Date().toUTCString());

  const varied = notStored ? [] : varyNames(fetched.head);
  const variesByCoding = varied.includes('accept-encoding');
  const names = variesByCoding ? varied.filter((name) => name !== 'accept-encoding') : varied;
  const coding = notStored || !site.isOrigin ? undefined : fetched.head.get('content-encoding');
  const isEncoded = coding !== undefined && /^(?:br|gzip)$/i.test(coding);
  const compressible =
    !notStored && site.settings.compress && isCompressible(status, fetched.head, sizeBytes);
  if ((compressible || isEncoded) && !variesByCoding) head = head.with('Vary', 'Accept-Encoding');
  return toStored(typeof verdict === 'string' ? NEVER_FRESH : verdict, {
    status,
    head,
    sizeBytes,
    etag: fetched.head.get('etag'),
    lastModifiedMs: parseHttpDate(fetched.head.get('last-modified')),
    own,
    watcher: fetched.watcher,
    vary: names.length > 0 ? { names, selector: selectorFor(site, query, names) } : undefined,
    codings: variesByCoding || isEncoded ? query.codings : undefined,
    compressible,
    compressed: undefined,
    large: undefined,
    forwarded: fetched.forwarded,
    notStored,
    fetchTrace: fetched.fetchTrace,
    edition: fetched.edition,
    isPublic: fetched.isPublic,
  });
}

/** Uses the fields that the origin is sent, not those that the client sent, since the response varies on the former. */
export function selectorFor(site: Site, query: Query, names: readonly string[]): string {
  // Applications commonly say `Vary: Cookie` to visitors whose cookies are all kept from them.
  if (names.length === 1 && names[0] === 'cookie') {
    const { client, requestHeaders } = query;
    if (!client?.fields.some(isCookieField) && !requestHeaders?.some(isCookieField))
      return NO_COOKIE;
  }
  const selector = selectorOf(names, toFieldMap(fetchFields(site, query)));
  // A selector is written to disk, and under `authorize` it may well hold credentials.
  return query.guard ? JSON.stringify([hash('sha256', selector, 'base64url')]) : selector;
}

/** A stored response as the object space knows it. */
export function contentOf(meta: StoredResponse, version: string): Content<StoredResponse> {
  const variant = `${meta.codings ?? ''}${meta.vary?.selector ?? ''}${meta.compressed ? `>${meta.compressed.coding}` : ''}`;
  const tags = tagsOf(meta.head);
  const validatable = meta.own || meta.etag !== undefined || meta.lastModifiedMs !== undefined;
  const staleMs = Math.max(meta.staleWhileRevalidateMs, meta.staleIfErrorMs, KEEP_STALE_MS);
  const textBytes = meta.head.text.length + version.length + (meta.etag?.length ?? 0);
  return {
    variant,
    version,
    keepMs: validatable ? KEEP_WHILE_WANTED_MS : meta.lifetimeMs + staleMs,
    meta,
    tags: tags.length > 0 ? tags : undefined,
    metaBytes: (tags.length > 0 ? bytesOfTags(tags) : 0) + textBytes + 2 * variant.length,
    edition: meta.edition,
  };
}

export function blockContent(tags: Content['tags'], edition: number | undefined): Content<null> {
  const [keepMs, metaBytes] = [KEEP_WHILE_WANTED_MS, bytesOfTags(tags ?? [])];
  return { variant: '', version: '', keepMs, meta: null, tags, metaBytes, edition };
}

const bytesOfTags = (tags: readonly string[]): number =>
  tags.reduce((sum, tag) => sum + tag.length + TAG_OVERHEAD_BYTES, 0);

/** `randomUUID` gives a tree of twenty joined strings, which each copy would keep. */
const processVersion = randomBytes(9).toString('base64url');
let versions = 0;
export const uniqueVersion = (): string => processVersion + (versions++).toString(36);

/** Names a large body so that a later response can be proved to have the same bytes (RFC 9110, 8.8.1). */
export function strongVersionOf(head: Head, sizeBytes: number | undefined): string | undefined {
  const etag = head.get('etag');
  if (sizeBytes === undefined) return undefined;
  if (isStrong(etag)) return `${etag} ${sizeBytes}`;
  const modifiedMs = parseHttpDate(head.get('last-modified'));
  const dateMs = parseHttpDate(head.get('date')) ?? Date.now();
  return modifiedMs !== undefined && dateMs - modifiedMs >= 1000
    ? `${modifiedMs} ${etag ?? ''} ${sizeBytes}`
    : undefined;
}
