import type { Head } from './head.ts';

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE']);

/** RFC 9110, 9.2.1. */
export const isSafe = (method: string): boolean => SAFE_METHODS.has(method);

/** RFC 9110, 9.2.2. */
export function isIdempotent(method: string): boolean {
  return SAFE_METHODS.has(method) || method === 'PUT' || method === 'DELETE';
}

/** The targets that an exchange has made out of date (RFC 9111, 4.4): never another host's. */
export function invalidatedTargets(
  request: { readonly method: string; readonly host: string; readonly target: string },
  status: number,
  head: Head,
): string[] {
  if (SAFE_METHODS.has(request.method) || status >= 400) return [];
  if (!head.has('location') && !head.has('content-location')) return [request.target];
  const base = `http://${request.host || 'unnamed.invalid'}${request.target}`;
  const named = ['location', 'content-location'].flatMap((name) => {
    // A field holds bytes, which the URL parser would take for text and encode again.
    const reference = head
      .get(name)
      ?.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
    if (reference === undefined || !URL.canParse(reference, base)) return [];
    const url = new URL(reference, base);
    return hostOf(url) === hostOf(new URL(base)) ? [url.pathname + url.search] : [];
  });
  return [...new Set([request.target, ...named])];
}

/** The request's scheme is not known here, so either default port counts as none. */
const hostOf = ({ hostname, port }: URL): string =>
  `${hostname.replace(/\.$/, '')}:${port === '80' || port === '443' ? '' : port}`;
