import { isStream } from '@covey/bytes';
import { encodedHead, isPlainText, mayLeakBySize, MIN_COMPRESSED_BYTES } from '@covey/copies';
import { varyNames } from '@covey/http-cache';
import type { HttpResponse } from '@covey/http-server';
import type { Context } from '../context.ts';
import type { Answered } from '../state.ts';
import { encode } from './encoders.ts';

/** These have no body, or only a part of one. */
const WITHOUT_WHOLE_BODY = [101, 204, 205, 206, 304];

/** Compresses a source's response that the cache did not keep, for its one client. A cached text has a compressed copy instead. */
export function compressUncached({ request, inclusion }: Context, state: Answered): void {
  const { from, response } = state;
  if (typeof from !== 'object') return;
  const isOwnToClient =
    from.stage === 'found' ? from.copy.content.meta!.notStored && !from.template : !from.isTemplate;
  if (!isOwnToClient || inclusion || !from.route.site.settings.compress || !isWorthIt(response))
    return;

  const { status, extra, dated, length, body } = response;
  const { method, headers } = request;
  const isVaried = varyNames(response.head).includes('accept-encoding');
  const head = isVaried ? response.head : response.head.with('Vary', 'Accept-Encoding');
  const accepted = headers.get('accept-encoding');
  const encoded =
    accepted !== undefined && method !== 'HEAD' && !mayLeakBySize(headers)
      ? encode(body, accepted)
      : undefined;
  state.response = {
    status,
    head: encoded ? encodedHead(head, encoded.coding, head.get('etag')) : head,
    extra,
    dated,
    length: !encoded ? length : isStream(encoded.body) ? undefined : encoded.body.length,
    body: encoded?.body ?? body,
  };
}

/** A trailer may hold a digest of the bytes, and a signature may cover one. */
const isWorthIt = ({ status, length = Infinity, head }: HttpResponse): boolean =>
  length >= MIN_COMPRESSED_BYTES &&
  !WITHOUT_WHOLE_BODY.includes(status) &&
  isPlainText(head) &&
  !/^text\/event-stream/i.test(head.get('content-type')!) &&
  !head.has('trailer') &&
  !head.has('signature');
