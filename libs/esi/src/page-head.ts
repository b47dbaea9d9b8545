import { isStream } from '@covey/bytes';
import type { HttpResponse } from '@covey/http-server';
import type { Encoded } from './coding.ts';

/**
 * No cache may keep an assembled page. Its head can leave before a private fragment is known, and a
 * fragment can depend on the client in ways that no field can say, such as a rule's `allow`.
 */
const NOT_TO_BE_KEPT = 'private, no-store';
/** The fields that describe the template's bytes, or that would let a cache store the page. */
const OF_THE_TEMPLATE =
  /^(?:etag|last-modified|accept-ranges|content-(?:encoding|md5|digest)|(?:repr-)?digest|trailer|date|age|expires|(?:[\w-]*cache|surrogate|edge)-control|x-accel-expires)$/;

/** Builds a page's response from its template's. */
export function pageResponse(template: HttpResponse, { body, coding }: Encoded): HttpResponse {
  const variesByCoding = /accept-encoding|\*/i.test(template.head.get('vary') ?? '');
  return {
    status: template.status,
    head: template.head
      .without(OF_THE_TEMPLATE)
      .with(
        ...['Cache-Control', NOT_TO_BE_KEPT],
        ...(variesByCoding ? [] : ['Vary', 'Accept-Encoding']),
        ...(coding ? ['Content-Encoding', coding] : []),
      ),
    extra: template.extra.without(OF_THE_TEMPLATE),
    dated: false,
    length: isStream(body) ? undefined : body.length,
    body,
  };
}

/** Lets a dispatcher recognise an assembled page, whose template it should not copy into its front cache. */
export const looksAssembled = ({ head }: HttpResponse): boolean =>
  head.get('cache-control') === NOT_TO_BE_KEPT;
