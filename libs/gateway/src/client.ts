import type { ByteRange } from '@covey/http-cache';
import type { HttpRequest } from '@covey/http-server';
import type { Client } from './query.ts';

/** The field by which a dispatcher shows that its word on the client can be believed. */
export const RELAY_FIELD = 'covey-relay';

export function clientOf(
  { headers, fields, host, remoteAddress, secure }: HttpRequest,
  relayToken: string,
): Client {
  const relayed = headers.get(RELAY_FIELD) === relayToken;
  const isSecure = relayed ? headers.get('x-forwarded-proto') === 'https' : secure;
  const addresses = (relayed && headers.get('x-forwarded-for')) || remoteAddress;
  return { fields, addresses, host, protocol: isSecure ? 'https' : 'http' };
}

export function firstRangeOf({ headers, method }: HttpRequest): ByteRange | undefined {
  const range = headers.get('range');
  if (range === undefined || method !== 'GET') return undefined;
  const [, start, end] = /^bytes=(\d{0,15})-(\d{0,15})/i.exec(range) ?? [];
  return start || end
    ? { start: start ? Number(start) : -1, end: end ? Number(end) : -1 }
    : undefined;
}
