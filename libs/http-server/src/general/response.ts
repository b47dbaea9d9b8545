import type { ServerResponse } from 'node:http';
import { discard, isStream, toStream } from '@covey/bytes';
import { filterFields, toFieldMap, type Head } from '@covey/http-cache';
import type { HttpResponse } from '../exchange.ts';
import { hasNoContent, LengthCheck } from '../framing.ts';
import { interimHead } from '../response-head.ts';

/** Node has methods for only some 1xx statuses, and its writeEarlyHints throws at some valid links. */
export function writeInterim(
  { socket, headersSent }: ServerResponse,
  status: number,
  head: Head,
): void {
  if (!headersSent && socket?.writable && !socket.writableNeedDrain)
    socket.write(interimHead(status, head), 'latin1');
}

/** Rejects if the body fails; the caller must then abort the connection. */
export async function writeResponse(response: HttpResponse, out: ServerResponse): Promise<void> {
  const { status, length, body } = response;
  if (out.destroyed) return discard(body);
  // Node refuses to announce trailers where none can follow.
  const chunked =
    length === undefined &&
    out.req.method !== 'HEAD' &&
    out.req.httpVersion === '1.1' &&
    !hasNoContent(status);
  const fields = filterFields(
    response.head.concat(response.extra).fields,
    // Expect means nothing in a response, and makes Node encode the head as UTF-8.
    (name) => name !== 'expect' && (chunked || name !== 'trailer'),
  );
  if (length !== undefined && !hasNoContent(status)) fields.push('Content-Length', String(length));
  try {
    out.writeHead(status, response.reason, fields);
  } catch (error) {
    discard(body);
    throw error;
  }
  if (out.req.method === 'HEAD' || hasNoContent(status)) {
    discard(body);
    return void out.end();
  }
  if (!isStream(body) && body.length === length) return void out.end(body);

  const stream = toStream(body);
  const check = new LengthCheck(length);
  let wake: (() => void) | undefined;
  out.on('drain', () => wake?.());
  out.on('close', () => {
    stream.cancel();
    wake?.();
  });
  // Unlike flushHeaders, this sends the head as latin1.
  out.write(Buffer.alloc(0));
  for (let chunk: Uint8Array | undefined; (chunk = await stream.read()) && !out.destroyed;) {
    check.take(chunk);
    if (!out.write(chunk)) await new Promise<void>((resolve) => (wake = resolve));
  }
  if (out.destroyed) return;
  check.take(undefined);
  out.addTrailers([...toFieldMap(stream.trailers?.() ?? [])]);
  out.end();
}
