import type { EventEmitter } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { toFieldMap } from '@covey/http-cache';
import type { HttpRequest } from '../exchange.ts';
import { fromReadable } from '../readable.ts';
import { resolveTarget, termsOf, type RequestError } from '../request-rules.ts';

/** Gives the request, or the reason to refuse it. `ending` closes when the client goes. */
export function requestOf(
  message: IncomingMessage,
  ending: EventEmitter,
  sendInterim?: HttpRequest['sendInterim'],
): HttpRequest | RequestError {
  const { method = '', url = '', rawHeaders: fields, httpVersion, socket } = message;
  const headers = toFieldMap(fields);
  const terms = termsOf(httpVersion, headers);
  if (typeof terms === 'string') return terms;
  const resolved = resolveTarget(method, url, terms.host);
  if (typeof resolved === 'string') return resolved;
  const hasBody = terms.bodyBytes !== 0;
  return {
    method,
    target: resolved.target,
    host: resolved.host,
    fields,
    headers,
    remoteAddress: socket.remoteAddress ?? '',
    secure: 'encrypted' in socket,
    httpVersion,
    sendInterim: httpVersion === '1.1' ? sendInterim : undefined,
    // An unwanted body is read away, so that the response can still be sent.
    body: hasBody
      ? fromReadable(
          message,
          () => message.on('data', () => undefined).resume(),
          () => message.rawTrailers,
        )
      : undefined,
    whenGone(listener) {
      ending.once('close', listener);
      return () => ending.off('close', listener);
    },
  };
}
