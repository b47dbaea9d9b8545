import { parseHttpDate } from './dates.ts';
import type { FieldMap } from './fields.ts';

export interface Validators {
  readonly etag?: string | undefined;
  readonly lastModifiedMs?: number | undefined;
}

const ENTITY_TAG = /(?:W\/)?"[^"]*"|[^\s,]+/g;

export function isStrong(etag: string | undefined): etag is string {
  return etag !== undefined && etag.startsWith('"');
}

function opaque(etag: string): string {
  return etag.startsWith('W/') ? etag.slice(2) : etag;
}

/** For a GET or HEAD of something that exists, in the order of RFC 9110, 13.2.2. */
export function evaluatePreconditions(
  headers: FieldMap,
  { etag, lastModifiedMs }: Validators,
): 'proceed' | 304 | 412 {
  const anyTag = (list: string, matches: (tag: string) => boolean): boolean =>
    list === '*' || (list.match(ENTITY_TAG)?.some(matches) ?? false);
  const modifiedSince = (name: string): boolean | undefined => {
    const sinceMs = parseHttpDate(headers.get(name));
    return sinceMs === undefined || lastModifiedMs === undefined
      ? undefined
      : lastModifiedMs > sinceMs;
  };

  const ifMatch = headers.get('if-match');
  const refused =
    ifMatch === undefined
      ? modifiedSince('if-unmodified-since') === true
      : !anyTag(ifMatch, (tag) => isStrong(etag) && tag === etag);
  if (refused) return 412;
  const ifNoneMatch = headers.get('if-none-match');
  const unchanged =
    ifNoneMatch === undefined
      ? modifiedSince('if-modified-since') === false
      : anyTag(ifNoneMatch, (tag) => etag !== undefined && opaque(tag) === opaque(etag));
  return unchanged ? 304 : 'proceed';
}
