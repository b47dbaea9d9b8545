import type { OutgoingHttpHeaders } from 'node:http2';
import { isSingleValued, type Fields, type Head } from '@covey/http-cache';
import type { HttpResponse } from '../exchange.ts';

const NOT_IN_HTTP2 = ['connection', 'http2-settings'];

/** Node refuses to repeat these, and they are no lists, so one of their values has to be chosen. */
const SENT_ONCE =
  /^(?:access-control-(?:allow-credentials|max-age)|age|content-(?:location|md5|range|type)|date|etag|expires|last-modified|location|retry-after|tk|x-content-type-options)$/;

/**
 * Gives the fields to `send` as Node wants them. Repeated ones stay apart, since clients limit the size
 * of each. Node also refuses to repeat a few lists, such as Content-Language, and does not say which
 * it has met. So then every list but Set-Cookie is joined.
 */
export function sendFields(fields: Fields, send: (headers: OutgoingHttpHeaders) => void): void {
  const apart = Object.create(null) as Record<string, string | string[]>;
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i]!.toLowerCase();
    if (NOT_IN_HTTP2.includes(name)) continue;
    const earlier = apart[name];
    apart[name] = earlier === undefined ? fields[i + 1]! : repeated(name, earlier, fields[i + 1]!);
  }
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

/** Where one value has to be chosen, it is the first. Of Content-Type it is the last, which is the one that browsers use. */
function repeated(name: string, earlier: string | string[], value: string): string | string[] {
  if (SENT_ONCE.test(name)) return name === 'content-type' && value !== '' ? value : earlier;
  return isSingleValued(name) && earlier === value ? value : [earlier, value].flat();
}

/** The headers of a response, ready for more to be added. Undefined where `sendFields` is needed. */
export function plainHeadersOf({ head, extra }: HttpResponse): OutgoingHttpHeaders | undefined {
  const own = (head.encoded ??= withFields({}, head)) as OutgoingHttpHeaders | undefined;
  return own && withFields(Object.assign({}, own), extra);
}

/** Fails for a name that is repeated, has no place in HTTP/2, or is one that every object has. */
function withFields(headers: OutgoingHttpHeaders, head: Head): OutgoingHttpHeaders | undefined {
  const { names, fields } = head;
  for (let i = 0; i < names.length; i++) {
    const name = names[i]!;
    if (name in headers || NOT_IN_HTTP2.includes(name)) return undefined;
    headers[name] = fields[2 * i + 1];
  }
  return headers;
}
