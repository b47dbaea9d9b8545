import { Head } from '@covey/http-cache';
import type { HttpResponse } from './exchange.ts';
import { REQUEST_ERRORS, type RequestError } from './request-rules.ts';

const PLAIN_TEXT = Head.of(['Content-Type', 'text/plain; charset=utf-8']);
const NO_STORE = Head.of(['Cache-Control', 'no-store']);

/** A plain-text response that Covey makes itself, and that no cache may keep. */
export function errorResponse(status: number, text: string, more = Head.EMPTY): HttpResponse {
  const body = Buffer.from(`${text}\n`);
  const extra = (status === 503 ? NO_STORE.with('Retry-After', '1') : NO_STORE).concat(more);
  return { status, head: PLAIN_TEXT, extra, dated: false, length: body.length, body };
}

export function responseTo(error: RequestError, errorHead: Head): HttpResponse {
  const [status, text] = REQUEST_ERRORS[error];
  return errorResponse(status, text, errorHead);
}
