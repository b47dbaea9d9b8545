import { listOf, type FieldMap } from '@covey/http-cache';
import { limits } from './limits.ts';

/** Why a request is refused before the responder sees it, with the status and text for its client. */
export const REQUEST_ERRORS = {
  malformed: [400, 'The request is malformed.'],
  'bad-request-line': [
    400,
    'The request line must be a method, a target and HTTP/1.1 or HTTP/1.0.',
  ],
  'bad-target': [400, 'The request target is malformed.'],
  'bad-host': [400, 'The request needs exactly one valid Host.'],
  'bad-length': [400, 'A body needs one Content-Length in digits, or else Transfer-Encoding.'],
  'bad-coding': [400, 'The only transfer coding is chunked, and it needs HTTP/1.1.'],
  'bad-body': [400, 'The request body is malformed or cut short.'],
  connect: [405, 'This is not a forward proxy.'],
  'too-slow': [408, 'The request took too long to arrive.'],
  'long-target': [414, 'The request target is too long.'],
  'bad-expectation': [417, 'Only 100-continue can be expected.'],
  'too-many-pipelined': [429, 'Too many requests are pipelined.'],
  'large-head': [431, 'The request head is too large.'],
} as const;

export type RequestError = keyof typeof REQUEST_ERRORS;

const HOST = /^(?:\[[\da-f:.]+\]|[\w.~%!$&'()*+;=-]+)(?::\d*)?$/i;
const PATH = /^\/[!-~\x80-\xff]*$/;
const ABSOLUTE_FORM = /^https?:\/\/([^/?#]*)(.*)$/i;

/** RFC 9110, 7.2. A comma is refused too: it is how two Host fields look once joined. */
export function isHost(text: string): boolean {
  return HOST.test(text);
}

/** Whether `:path` holds a target (RFC 9113, 8.3.1). */
export function isHttp2Target(target: string, method: string): boolean {
  return PATH.test(target) || (target === '*' && method === 'OPTIONS');
}

/** What the fields of an HTTP/1 request say about its host, its body and its connection. */
export interface RequestTerms {
  readonly host: string;
  readonly bodyBytes: number | 'chunked';
  readonly awaitsContinue: boolean;
  /** Whether the request is the last on its connection. */
  readonly closes: boolean;
  readonly upgrade: 'websocket' | 'ignored' | undefined;
}

/** Refuses every head whose body two readers could frame differently (RFC 9112, 6.1 and 6.3). */
export function termsOf(httpVersion: string, headers: FieldMap): RequestTerms | RequestError {
  const isHttp10 = httpVersion === '1.0';
  if (!isHttp10 && httpVersion !== '1.1') return 'bad-request-line';
  const host = headers.get('host');
  if (host === undefined ? !isHttp10 : !isHost(host)) return 'bad-host';

  const coding = headers.get('transfer-encoding');
  const length = headers.get('content-length');
  if (coding !== undefined && (isHttp10 || coding.toLowerCase() !== 'chunked')) return 'bad-coding';
  if (length !== undefined && (coding !== undefined || !isLength(length))) return 'bad-length';
  const bodyBytes = coding === undefined ? Number(length ?? 0) : 'chunked';

  // RFC 9110, 10.1.1: an HTTP/1.0 client's expectation is ignored.
  const expectation = isHttp10 ? undefined : headers.get('expect')?.toLowerCase();
  if (expectation !== undefined && expectation !== '100-continue') return 'bad-expectation';

  const options = listOf(headers.get('connection')?.toLowerCase());
  const protocol = options.includes('upgrade') ? headers.get('upgrade')?.toLowerCase() : undefined;
  let upgrade: RequestTerms['upgrade'];
  if (protocol) upgrade = protocol === 'websocket' && bodyBytes === 0 ? 'websocket' : 'ignored';
  return {
    host: host?.toLowerCase() ?? '',
    bodyBytes,
    awaitsContinue: expectation !== undefined,
    closes: options.includes('close') || (isHttp10 && !options.includes('keep-alive')),
    upgrade,
  };
}

export const isLength = (text: string): boolean =>
  /^\d+$/.test(text) && Number.isSafeInteger(+text);

/** Reads a target in any form (RFC 9112, 3.2). An absolute one overrides the Host field. */
export function resolveTarget(
  method: string,
  target: string,
  host: string,
): { readonly target: string; readonly host: string } | RequestError {
  if (method === 'CONNECT') return 'connect';
  if (target.length > limits.targetBytes) return 'long-target';
  if (target.startsWith('/') || (target === '*' && method === 'OPTIONS')) return { target, host };
  const absolute = ABSOLUTE_FORM.exec(target);
  if (!absolute || !isHost(absolute[1]!)) return 'bad-target';
  return { target: absolute[2]!.replace(/^\/?/, '/'), host: absolute[1]!.toLowerCase() };
}
