import type { OutgoingHttpHeaders } from 'node:http2';
import { isSingleValued, type Fields, type Head } from '@covey/http-cache';
import type { HttpResponse } from '../../exchange.ts';
import { CONNECTION_FIELDS, valuesByName } from '../../http2/response-fields.ts';

/**
 * Gives the fields to `send` as Node wants them. Node refuses to repeat a few lists, such as Content-Language, and does not say which
 * it has met. So then every list but Set-Cookie is joined.
 */
export function sendFields(fields: Fields, send: (headers: OutgoingHttpHeaders) => void): void {
  const apart = Object.create(null) as Record<string, string | string[]>;
  for (const [name, values] of valuesByName(fields))
    apart[name] = values.length > 1 ? values : values[0]!;
  try {
    send(apart);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_HTTP2_HEADER_SINGLE_VALUE') throw error;
    for (const [name, values] of Object.entries(apart))
      if (Array.isArray(values) && name !== 'set-cookie' && !isSingleValued(name))
        apart[name] = values.join(', ');
    send(apart);
  }
}

/** The headers of a response, ready for more to be added. Undefined where `sendFields` is needed. */
export function plainHeadersOf({ head, extra }: HttpResponse): OutgoingHttpHeaders | undefined {
  if (typeof head.encoded === 'string') return undefined;
  const own = (head.encoded ??= withFields({}, head)) as OutgoingHttpHeaders | undefined;
  return own && withFields(Object.assign({}, own), extra);
}

/** Fails for a name that is repeated, has no place in HTTP/2, or is one that every object has. */
function withFields(headers: OutgoingHttpHeaders, head: Head): OutgoingHttpHeaders | undefined {
  const { names, fields } = head;
  for (let i = 0; i < names.length; i++) {
    const name = names[i]!;
    if (name in headers || CONNECTION_FIELDS.has(name)) return undefined;
    headers[name] = fields[2 * i + 1];
  }
  return headers;
}
