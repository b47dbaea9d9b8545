import type { OutgoingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import { discard, isStream, toStream, type ByteStream } from '@covey/bytes';
import { endToEndFields, Head } from '@covey/http-cache';
import type { HttpResponse } from '../../exchange.ts';
import { hasNoContent, LengthCheck } from '../../framing.ts';
import { forHttp2 } from '../../http2/response-fields.ts';
import { plainHeadersOf, sendFields } from './headers.ts';

/** What is written counts against the session's memory until the client has taken it. */
const MAX_WRITE_BYTES = 128 * 1024;

/** Sends a 1xx head, unless the response has begun. */
export function writeInterim(stream: ServerHttp2Stream, status: number, head = Head.EMPTY): void {
  if (stream.headersSent || stream.destroyed || stream.closed) return;
  sendFields(endToEndFields(head.fields), (headers) =>
    stream.additionalHeaders({ ...headers, ':status': status }),
  );
}

/** Gives a promise only if the body is streamed. */
export function writeResponse(
  stream: ServerHttp2Stream,
  response: HttpResponse,
  wantsBody: boolean,
): Promise<void> | undefined {
  const { status, length, body } = forHttp2(response);
  if (stream.destroyed || stream.closed) return void discard(body);
  if (isStream(body)) stream.once('close', () => body.cancel());
  const endStream = !wantsBody || hasNoContent(status) || status === 205;
  const send = (headers: OutgoingHttpHeaders): void => {
    headers[':status'] = status;
    if (length !== undefined && !hasNoContent(status)) headers['content-length'] = length;
    stream.respond(headers, { endStream, waitForTrailers: !endStream && isStream(body) });
  };
  const plain = plainHeadersOf(response);
  if (plain) send(plain);
  else sendFields(response.head.concat(response.extra).fields, send);
  if (endStream) return undefined;
  if (!isStream(body) && body.length <= MAX_WRITE_BYTES) return void stream.end(body);
  return pump(stream, toStream(body), length);
}

async function pump(
  stream: ServerHttp2Stream,
  source: ByteStream,
  length: number | undefined,
): Promise<void> {
  let wake: (() => void) | undefined;
  stream.on('drain', () => wake?.()).once('close', () => wake?.());
  stream.once('wantTrailers', () => {
    try {
      sendFields(endToEndFields(source.trailers?.() ?? []), (headers) =>
        stream.sendTrailers(headers),
      );
    } catch (error) {
      stream.destroy(error as Error);
    }
  });
  const check = new LengthCheck(length);
  for (let chunk: Uint8Array | undefined; (chunk = await source.read()) && !stream.destroyed;) {
    check.take(chunk);
    for (let start = 0; start < chunk.length && !stream.destroyed; start += MAX_WRITE_BYTES)
      if (!stream.write(chunk.subarray(start, start + MAX_WRITE_BYTES)))
        await new Promise<void>((resolve) => (wake = resolve));
  }
  if (stream.destroyed) return;
  check.take(undefined);
  stream.end();
}
