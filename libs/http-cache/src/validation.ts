import type { Head } from './head.ts';

/** These describe the stored bytes, which a 304 does not change (RFC 9111, 3.2). */
const BOUND_TO_BYTES = new Set([
  'content-encoding',
  'content-length',
  'content-md5',
  'content-range',
  'etag',
]);

/** The stored fields, brought up to date with those of a 304 (RFC 9111, 4.3.4). */
export function freshened(stored: Head, notModified: Head): Head {
  const updates = notModified.without((name) => BOUND_TO_BYTES.has(name));
  // The old Date would make the response look as old as it was.
  return stored.without((name) => name === 'date' || updates.has(name)).concat(updates);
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
