import type { FieldMap, Fields } from './fields.ts';
import type { Head } from './head.ts';

/** An origin's own tags often end in `-gzip` or `-br`, so ours have a name in them as well. */
const COMPRESSED_TAG = /W\/"([^"]*)-covey(?:-(weak|unquoted))?-(?:br|gzip|zstd)"/g;
const MARK = '-covey-';

/**
 * The entity tag of a copy that Covey compressed. It is weak, since another version of the compressor may give
 * other bytes (RFC 9110, 8.8.3). Any member can read the source's tag back from it, without the copy.
 */
export function compressedTagOf(sourceTag: string, coding: 'br' | 'gzip' | 'zstd'): string {
  if (!sourceTag.includes('"')) return `W/"${sourceTag}${MARK}unquoted-${coding}"`;
  const form = sourceTag.startsWith('W/') ? 'weak-' : '';
  return `W/"${sourceTag.replace(/^W\/|"/g, '')}${MARK}${form}${coding}"`;
}

const toSourceTags = (text: string): string =>
  text.replace(COMPRESSED_TAG, (_, opaque: string, form: string | undefined) =>
    form === 'unquoted' ? opaque : `${form ? 'W/' : ''}"${opaque}"`,
  );

/**
 * A passed request's fields, with the source's own tags in its conditions, also in WebDAV's `If` (RFC 4918, 10.4).
 * `If-Range`, and `If-Match` beside a range, keep ours and so fail: the client holds compressed bytes, to
 * which a range of the source's must not be joined.
 */
export function withSourceTags(fields: Fields, headers: FieldMap): Fields {
  if (!headers.has('if-match') && !headers.has('if-none-match') && !headers.has('if'))
    return fields;
  const names = ['if', 'if-none-match', ...(headers.has('range') ? [] : ['if-match'])];
  return fields.map((text, index) =>
    index % 2 === 1 && names.includes(fields[index - 1]!.toLowerCase()) ? toSourceTags(text) : text,
  );
}

/** The head of a source's 304, with the tag by which the client knows that response (RFC 9111, 4.3.4). */
export function withClientsTag(head: Head, request: FieldMap): Head {
  const held = request.get('if-none-match')?.match(COMPRESSED_TAG);
  if (!held) return head;
  const heldAs = (tag: string) => held.find((own) => toSourceTags(own) === tag) ?? tag;
  return head.edited((name, value) => (name === 'etag' ? heldAs(value) : value));
}
