import { discard, isStream, NO_BYTES, sliceBody, type Body } from '@covey/bytes';
import type { StoredResponse } from '@covey/copies';
import { evaluatePreconditions, Head, selectRanges } from '@covey/http-cache';
import type { HttpRequest, HttpResponse } from '@covey/http-server';
import { multipart } from './multipart.ts';

/** What conditions and ranges are applied to. */
export type Represented = Pick<
  StoredResponse,
  'status' | 'head' | 'sizeBytes' | 'etag' | 'lastModifiedMs' | 'own'
>;

/** A stored body, of which any stretch may be wanted. */
export interface Bytes {
  readonly sizeBytes: number | undefined;
  /** Whether more than one stretch can be read. */
  readonly rereadable: boolean;
  /** From `start` up to, but not including, `end`. */
  read(start: number, end: number): Body | Promise<Body>;
  /** For when nothing will be read. */
  discard(): void;
}

/** A 304 has every field of the 200 but those that describe the absent bytes (RFC 9110, 15.4.5). */
const withoutBytes = (head: Head): Head =>
  head.without(/^(?:content-(?:type|encoding|range|md5|digest)|accept-ranges|trailer)$/);

export function bytesOf(stored: Represented, body: Body): Bytes {
  const sizeBytes = isStream(body) ? stored.sizeBytes : body.length;
  return {
    sizeBytes,
    rereadable: !isStream(body),
    read: (start, end) =>
      start === 0 && end >= (sizeBytes ?? Infinity) ? body : sliceBody(body, start, end),
    discard: () => discard(body),
  };
}

/** The stored response just as it is. */
export function wholeResponse(stored: Represented, body: Body): HttpResponse {
  const { status, head, own, sizeBytes } = stored;
  const length = isStream(body) ? sizeBytes : body.length;
  return { status, head, extra: Head.EMPTY, dated: !own, length, body, tunnel: undefined };
}

/** Applies a request's conditions and ranges to a stored response. It waits only if the bytes are not at hand. */
export function represent(
  { method, headers }: HttpRequest,
  stored: Represented,
  bytes: Bytes,
): HttpResponse | Promise<HttpResponse> {
  const { status, head } = stored;
  const { sizeBytes } = bytes;
  const withoutBody = (status: number, head: Head, length: number | undefined): HttpResponse => {
    bytes.discard();
    return responseOf(stored, status, head, length, NO_BYTES);
  };
  const withBody = (status: number, head: Head, start: number, end: number | undefined) => {
    const length = end === undefined ? undefined : end - start;
    const respond = (body: Body) => responseOf(stored, status, head, length, body);
    const body = bytes.read(start, end ?? Infinity);
    return body instanceof Promise ? body.then(respond) : respond(body);
  };

  const verdict = status === 200 ? evaluatePreconditions(headers, stored) : 'proceed';
  if (verdict === 412) return { ...withoutBody(412, Head.EMPTY, 0), dated: false };
  if (verdict === 304) return withoutBody(304, head.derive(withoutBytes), sizeBytes);
  if (method === 'HEAD') return withoutBody(status, head, sizeBytes);

  const selection =
    status === 200 && sizeBytes !== undefined
      ? selectRanges(headers, stored, sizeBytes)
      : undefined;
  if (selection?.kind === 'unsatisfiable')
    return {
      ...withoutBody(416, Head.of(['Content-Range', `bytes */${sizeBytes}`]), 0),
      dated: false,
    };
  const ranges = selection?.kind === 'ranges' ? selection.ranges : [];
  if (ranges.length > 1 && bytes.rereadable) return multipart(stored, bytes, ranges);
  if (ranges.length !== 1) return withBody(status, head, 0, sizeBytes);
  const { start, end } = ranges[0]!;
  return withBody(
    206,
    head.with('Content-Range', `bytes ${start}-${end}/${sizeBytes}`),
    start,
    end + 1,
  );
}

function responseOf(
  stored: Represented,
  status: number,
  head: Head,
  length: number | undefined,
  body: Body,
): HttpResponse {
  return { status, head, extra: Head.EMPTY, dated: !stored.own, length, body, tunnel: undefined };
}
