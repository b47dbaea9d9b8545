import { acceptedCodings, filterFields, toFieldMap, type Fields } from '@covey/http-cache';
import type { HttpRequest, HttpResponse } from '@covey/http-server';
import type { Ruling } from '@covey/rules';
import { mayBeText } from './tag-search.ts';

/** A 304 would only say that the template has not changed. */
const CONDITIONS = ['if-none-match', 'if-modified-since'];
const OF_A_RANGE = ['range', 'if-range'];

const isRead = ({ method }: HttpRequest): boolean => method === 'GET' || method === 'HEAD';

/**
 * The fields of a passed request whose response may be a template, which must come whole and readable. A range is
 * passed on at first, since most are of videos and downloads, unless the request has a body and so cannot be sent again.
 */
export function fieldsForTemplate(
  fields: Fields,
  request: HttpRequest,
  wantsWhole: boolean,
): Fields {
  const ofRange = wantsWhole || request.body ? OF_A_RANGE : [];
  const withheld = ['accept-encoding', ...(isRead(request) ? [...CONDITIONS, ...ofRange] : [])];
  const accepted = toFieldMap(fields).get('accept-encoding');
  const kept = filterFields(fields, (name) => !withheld.includes(name));
  return accepted === undefined ? kept : [...kept, 'Accept-Encoding', acceptedCodings(accepted)];
}

/** Whether the source has answered a range with what may be a piece of a template. */
export function mayBePartOfTemplate(
  request: HttpRequest,
  { status, head }: HttpResponse,
  ruling: Ruling,
): boolean {
  if (!isRead(request) || request.body || !request.headers.has('range')) return false;
  if (status !== 206) return status === 416;
  const isMultipart = /^multipart\/byteranges/i.test(head.get('content-type') ?? '');
  return ruling.usesEsi(200, head) && (mayBeText(head) || isMultipart);
}

/** Whether the request has a condition or a range that `fieldsForTemplate` may have kept from the source. */
export const hasWithheldFields = (request: HttpRequest): boolean =>
  isRead(request) && [...CONDITIONS, 'range'].some((name) => request.headers.has(name));
