import { isSingleValued, type Fields, type Head } from '@covey/http-cache';
import type { HttpResponse } from '../exchange.ts';
import { hasNoContent } from '../framing.ts';
import { currentDate } from '../response-head.ts';
import { encodeField, encodeStatus } from './hpack/encoder.ts';

/** RFC 9113, 8.2.2. */
export const CONNECTION_FIELDS: ReadonlySet<string> = new Set([
  ...['connection', 'keep-alive', 'proxy-connection', 'transfer-encoding', 'upgrade'],
  ...['te', 'http2-settings'],
]);

/** These are no lists, and some clients refuse a response that repeats one. So one of their values has to be chosen. */
const SENT_ONCE =
  /^(?:access-control-(?:allow-credentials|max-age)|age|content-(?:location|md5|range|type)|date|etag|expires|last-modified|location|retry-after|tk|x-content-type-options)$/;

/** Lists of which Node's client reads only the first field. */
const JOINED = ['content-encoding', 'content-language'];

/** The values that HTTP/2 sends for each name. Repeated ones stay apart, since clients limit the size of each. */
export function valuesByName(fields: Fields): Map<string, string[]> {
  const byName = new Map<string, string[]>();
  for (let i = 0; i < fields.length; i += 2) {
    const [name, value] = [fields[i]!.toLowerCase(), fields[i + 1]!];
    if (CONNECTION_FIELDS.has(name)) continue;
    const values = byName.get(name);
    if (!values) byName.set(name, [value]);
    else if (JOINED.includes(name)) values[0] += `, ${value}`;
    // Of Content-Type, browsers use the last. Of the others, the first is kept.
    else if (name === 'content-type' && value !== '') values[0] = value;
    else if (!SENT_ONCE.test(name) && !(isSingleValued(name) && values.includes(value)))
      values.push(value);
  }
  return byName;
}

export function encodeFields(fields: Fields): string {
  let block = '';
  for (const [name, values] of valuesByName(fields))
    for (const value of values) block += encodeField(name, value);
  return block;
}

/** Most heads repeat no name, and then need no grouping. */
const MAX_COMPARED_NAMES = 32;

function blockOf(head: Head): string {
  if (typeof head.encoded === 'string') return head.encoded;
  const { names, fields } = head.twin();
  const parts: string[] = [];
  for (let i = 0; i < names.length; i++) {
    const name = names[i]!;
    if (i > MAX_COMPARED_NAMES || names.indexOf(name) < i || CONNECTION_FIELDS.has(name))
      return (head.encoded = encodeFields(fields));
    parts.push(encodeField(name, fields[2 * i + 1]!));
  }
  // Joined, the block is one flat string, and not a tree of pieces for each hit to walk.
  return (head.encoded = parts.join(''));
}

/** HTTP/2 clients take no status above 599, and no content with a 205. */
export function forHttp2(response: HttpResponse): HttpResponse {
  if (response.status > 599) return { ...response, status: 502 };
  return response.status === 205 ? { ...response, length: 0 } : response;
}

export function headerBlockOf({ status, head, extra, dated, length }: HttpResponse): string {
  let block = encodeStatus(status) + blockOf(head) + blockOf(extra);
  if (!dated) block += encodeField('date', currentDate());
  if (length === undefined || hasNoContent(status)) return block;
  return block + encodeField('content-length', `${length}`);
}
