import { NO_BYTES, ownBytes } from '@covey/bytes';
import { Head } from '@covey/http-cache';
import type { HttpResponse } from '@covey/http-server';
import { fieldsOf, FRAMING } from './hook-headers.ts';

const MAX_BODY_BYTES = 1024 * 1024;

/**
 * Reads what `onRequest` returned. Anything but a `Response` or nothing is a failure, since the hook
 * may have meant it as a refusal. The body is read whole, so that a failure of that still gives 500.
 */
export function responseFrom(returned: unknown): HttpResponse | Promise<HttpResponse> | undefined {
  if (returned === undefined || returned === null) return undefined;
  if (!(returned instanceof Response) || returned.status < 200)
    throw new Error('it must return a Response or nothing');
  const { status, headers, body, url } = returned;
  // `fetch` has decoded the body of a response that has a URL.
  const isTrue = (name: string) => !FRAMING.test(name) || (name === 'content-encoding' && !url);
  const start = {
    status,
    head: Head.of(fieldsOf(headers, isTrue)),
    extra: Head.EMPTY,
    dated: headers.has('date'),
  };
  const withBody = (bytes: Uint8Array) => ({ ...start, length: bytes.length, body: bytes });
  return body ? bytesOf(body as AsyncIterable<Uint8Array>).then(withBody) : withBody(NO_BYTES);
}

async function bytesOf(body: AsyncIterable<Uint8Array>): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let sizeBytes = 0;
  for await (const chunk of body) {
    sizeBytes += chunk.length;
    if (sizeBytes > MAX_BODY_BYTES) throw new Error('the body of its Response is over 1 MiB');
    chunks.push(chunk);
  }
  return ownBytes(Buffer.concat(chunks));
}
