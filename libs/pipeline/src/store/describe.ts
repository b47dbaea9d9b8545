import { randomBytes } from 'node:crypto';
import {
  filterFields,
  isStrong,
  parseHttpDate,
  selectorOf,
  toFieldLines,
  toFieldMap,
  varyNames,
  type FieldMap,
  type Fields,
  type Freshness,
  type NotStored,
} from '@covey/http-cache';
import type { Content } from '@covey/object-space';
import { type Site, tagsOf } from '@covey/rules';
import { withUsualAudience } from '../hooks/origin-hook.ts';
import type { Query } from '../query.ts';
import { isCompressible } from './compression.ts';
import { toHead, type StoredHead } from '../stored-head.ts';
import { fetchFields } from '../key/source-fields.ts';
import { isCookieField } from '../key/variation.ts';
import { judgeByRules, rulingOf } from './judge-by-rules.ts';

/** A copy that can be revalidated is worth keeping for as long as the policy will have it. */
export const KEEP_WHILE_WANTED_MS = Number.MAX_SAFE_INTEGER;
/** How long any other copy is kept past its last use, for a client that sends max-stale. */
const KEEP_STALE_MS = 60_000;
const TAG_OVERHEAD_BYTES = 32;
/** A stored response gets a new Age each time, loses its trailers, and has a cookie only if a rule drops that. */
const NOT_KEPT = new Set(['age', 'trailer', 'set-cookie']);
const NO_COOKIE = selectorOf(['cookie'], new Map());

const NEVER_FRESH: Freshness = {
  lifetimeMs: 0,
  initialAgeMs: 0,
  staleWhileRevalidateMs: 0,
  staleIfErrorMs: 0,
  mustRevalidate: true,
  audience: 'all',
};

export interface Answered {
  readonly status: number;
  readonly fields: Fields;
  /** The same fields, as they were written. */
  readonly fieldLines: string;
  readonly sizeBytes: number | undefined;
  /** From a folder, which sets its own lifetime, or from a hook. */
  readonly lifetimeMs: number | undefined;
  readonly delayMs: number;
  /** The incarnation of the node that asked. */
  readonly reader: string | undefined;
  readonly forwarded: StoredHead['forwarded'];
  readonly fetchTrace: string | undefined;
  /** The settings fingerprint, for an answer that is to be stored. */
  readonly fingerprint?: number;
}

/** What the cache makes of a source's answer. */
export function storedHeadOf(site: Site, query: Query, answer: Answered): StoredHead {
  const { status, sizeBytes, forwarded } = answer;
  const headers = toFieldMap(answer.fields);
  const own = site.isFolder;
  const terms = termsOf(site, query, answer, headers);
  const notStored = typeof terms === 'string' ? terms : undefined;
  // A Date that is not believed here would make the response stale in every cache downstream.
  const dropsDate =
    !notStored && rulingOf(site, query).termsFor(status, answer.fieldLines).ignoresDate;
  const fields = filterFields(
    answer.fields,
    (name) => notStored !== undefined || !(NOT_KEPT.has(name) || (dropsDate && name === 'date')),
  );
  // RFC 9110, 6.6.1.
  if (!own && (dropsDate || !headers.has('date'))) fields.push('Date', new Date().toUTCString());

  const varied = varyNames(headers);
  const names = varied.filter((name) => name !== 'accept-encoding');
  const variesByCoding = names.length < varied.length;
  const encoded = site.isOrigin && /^(?:br|gzip)$/i.test(headers.get('content-encoding') ?? '');
  const compressible =
    !notStored && site.settings.compress && isCompressible(status, headers, sizeBytes);
  if ((compressible || encoded) && !variesByCoding && !notStored)
    fields.push('Vary', 'Accept-Encoding');
  return toHead(typeof terms === 'string' ? NEVER_FRESH : terms, {
    status,
    fieldLines: toFieldLines(fields),
    sizeBytes,
    etag: headers.get('etag'),
    lastModifiedMs: parseHttpDate(headers.get('last-modified')),
    own,
    watcher: own ? answer.reader : undefined,
    vary: names.length > 0 ? { names, selector: selectorFor(site, query, names) } : undefined,
    codings: variesByCoding || encoded ? query.codings : undefined,
    compressible,
    compressed: undefined,
    large: undefined,
    forwarded,
    notStored,
    fetchTrace: answer.fetchTrace,
    edition: answer.fingerprint,
  });
}

export function termsOf(
  site: Site,
  query: Query,
  answer: Answered,
  headers: FieldMap,
): Freshness | NotStored {
  const { status, fieldLines, lifetimeMs, delayMs } = answer;
  if (!site.isFolder) {
    const received = { status, headers, atMs: Date.now(), delayMs };
    const usual = judgeByRules(site, query, received, fieldLines);
    if (lifetimeMs === undefined) return usual;
    const forced = judgeByRules(site, query, received, fieldLines, lifetimeMs);
    return withUsualAudience(forced, usual, query.demands);
  }
  if (rulingOf(site, query).termsFor(status, fieldLines).passedBy) return 'rule';
  return lifetimeMs === undefined ? 'status' : { ...NEVER_FRESH, lifetimeMs };
}

/** Goes by what the origin is told, not by what the client sent, since that is what it varies on. */
export function selectorFor(site: Site, query: Query, names: readonly string[]): string {
  // Applications commonly say `Vary: Cookie` to visitors whose cookies are all kept from them.
  if (names.length === 1 && names[0] === 'cookie') {
    const { client, requestHeaders } = query;
    if (!client?.fields.some(isCookieField) && !requestHeaders?.some(isCookieField))
      return NO_COOKIE;
  }
  return selectorOf(names, toFieldMap(fetchFields(site, query)));
}

export function contentOf(meta: StoredHead, version: string): Content<StoredHead> {
  const variant = `${meta.codings ?? ''}${meta.vary?.selector ?? ''}${meta.compressed ? `>${meta.compressed.coding}` : ''}`;
  const tags = tagsOf(meta.fieldLines);
  const validatable = meta.own || meta.etag !== undefined || meta.lastModifiedMs !== undefined;
  const staleMs = Math.max(meta.staleWhileRevalidateMs, meta.staleIfErrorMs, KEEP_STALE_MS);
  return {
    variant,
    version,
    keepMs: validatable ? KEEP_WHILE_WANTED_MS : meta.lifetimeMs + staleMs,
    meta,
    tags: tags.length > 0 ? tags : undefined,
    metaBytes:
      tags.reduce((sum, tag) => sum + tag.length + TAG_OVERHEAD_BYTES, 0) +
      meta.fieldLines.length +
      version.length +
      2 * variant.length +
      (meta.etag?.length ?? 0),
    edition: meta.edition,
  };
}

/** `randomUUID` gives a tree of twenty joined strings, which each copy would keep. */
const processVersion = randomBytes(9).toString('base64url');
let versions = 0;
export const uniqueVersion = (): string => processVersion + (versions++).toString(36);

/** Names a large body so that a later response can be proved to have the same bytes (RFC 9110, 8.8.1). */
export function strongVersionOf(
  headers: FieldMap,
  sizeBytes: number | undefined,
): string | undefined {
  const etag = headers.get('etag');
  if (sizeBytes === undefined) return undefined;
  if (isStrong(etag)) return `${etag} ${sizeBytes}`;
  const modifiedMs = parseHttpDate(headers.get('last-modified'));
  const dateMs = parseHttpDate(headers.get('date')) ?? Date.now();
  return modifiedMs !== undefined && dateMs - modifiedMs >= 1000
    ? `${modifiedMs} ${etag ?? ''} ${sizeBytes}`
    : undefined;
}
