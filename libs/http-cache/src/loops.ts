import type { FieldMap } from './fields.ts';

/** What Covey calls itself in `Via` and `CDN-Loop`. */
export const PSEUDONYM = 'covey';
const MENTIONS = /\bcovey\b/gi;

/** How often a request has been through Covey. Some proxies drop `Via` (RFC 9110, 7.6.3), but none may drop `CDN-Loop` (RFC 8586). */
export function hopsOf(headers: FieldMap): number {
  const count = (name: string) => headers.get(name)?.match(MENTIONS)?.length ?? 0;
  return Math.max(count('via'), count('cdn-loop'));
}
