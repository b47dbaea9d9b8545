/**
 * Response fields that are no lists. A server must not repeat them (RFC 9110, 5.3), but an application
 * and the web server before it often both set one. Joined by a comma, the values would mean nothing.
 */
const SINGLE_VALUED = new Set([
  'access-control-allow-credentials',
  'access-control-allow-origin',
  'access-control-max-age',
  'age',
  'content-disposition',
  'content-location',
  'content-md5',
  'content-range',
  'content-type',
  'cross-origin-embedder-policy',
  'cross-origin-opener-policy',
  'cross-origin-resource-policy',
  'date',
  'etag',
  'expires',
  'last-modified',
  'location',
  'refresh',
  'retry-after',
  'server',
  'strict-transport-security',
  'tk',
  'x-content-type-options',
  'x-frame-options',
  'x-xss-protection',
]);

/** Takes a name in lower case. */
export const isSingleValued = (name: string): boolean => SINGLE_VALUED.has(name);
