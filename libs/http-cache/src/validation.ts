import { filterFields, toFieldMap, type Fields } from './fields.ts';

/** These describe the stored bytes, which a 304 does not change (RFC 9111, 3.2). */
const BOUND_TO_BYTES = new Set([
  'content-encoding',
  'content-length',
  'content-md5',
  'content-range',
  'etag',
]);

/** The stored fields, brought up to date with those of a 304 (RFC 9111, 4.3.4). */
export function freshenFields(stored: Fields, notModified: Fields): string[] {
  const updates = filterFields(notModified, (name) => !BOUND_TO_BYTES.has(name));
  const updated = toFieldMap(updates);
  // The old Date would make the response look as old as it was.
  return [...filterFields(stored, (name) => name !== 'date' && !updated.has(name)), ...updates];
}

/** The conditions that ask whether a stored response is still good (RFC 9111, 4.3.1). */
export function validatingFields(
  etag: string | undefined,
  lastModified: string | undefined,
): string[] {
  return [
    ...(etag === undefined ? [] : ['If-None-Match', etag]),
    ...(lastModified === undefined ? [] : ['If-Modified-Since', lastModified]),
  ];
}
