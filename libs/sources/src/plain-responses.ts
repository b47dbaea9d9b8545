import { STATUS_CODES } from 'node:http';
import { isStream, NO_BYTES, ownBytes, type Body } from '@covey/bytes';
import { Head, type Fields } from '@covey/http-cache';
import type { HttpResponse } from '@covey/http-server';

/** A response that a source makes itself. A stream's length must be given, if it is known. */
export function responseOf(
  status: number,
  fields: Fields,
  body: Body = NO_BYTES,
  length = isStream(body) ? undefined : body.length,
): HttpResponse {
  return { status, head: Head.of(fields), extra: Head.EMPTY, dated: false, length, body };
}

export function withFields<Response extends HttpResponse>(
  response: Response,
  fields: Fields,
): Response {
  return { ...response, head: response.head.with(...fields) };
}

export function textResponse(status: number, fields: Fields = []): HttpResponse {
  const body = ownBytes(Buffer.from(`${STATUS_CODES[status]}\n`));
  return responseOf(status, ['Content-Type', 'text/plain; charset=utf-8', ...fields], body);
}

/** What a source that can only be read says to any other method. */
export function readOnlyResponse(method: string): HttpResponse {
  const allow = ['Allow', 'GET, HEAD, OPTIONS'];
  return method === 'OPTIONS' ? responseOf(204, allow) : textResponse(405, allow);
}
