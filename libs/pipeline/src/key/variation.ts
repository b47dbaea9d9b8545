import { createHash, hash } from 'node:crypto';
import { withCookies, type Client } from '@covey/copies';
import { filterFields, isLookAlike, ownText, type FieldMap, type Fields } from '@covey/http-cache';
import { POST_MARK, type Ruling, type Varied } from '@covey/rules';
import type { Context } from '../context.ts';

const MAX_REMEMBERED = 256;
const MAX_REMEMBERED_LENGTH = 512;
/** Most requests share a few variations, and a look-up costs less than a hash. */
const digests = new Map<string, string>();

/** Stands in the key for all that rules and hooks tell requests apart by. Empty if that is nothing. */
export function digestOfVariation(
  varied: Varied | undefined,
  requestHeaders: Fields | undefined,
  keyParts: readonly string[],
): string {
  let text = varied?.keyText ?? '';
  if (requestHeaders) text += `\0${requestHeaders.join('\n')}`;
  if (keyParts.length > 0) text += `\0\0${JSON.stringify(keyParts)}`;
  if (text === '') return '';
  let digest = digests.get(text);
  if (digest !== undefined) return digest;
  // Clients choose the text, so only a hash that they cannot make collide will do.
  digest = hash('sha256', text, 'base64url').slice(0, 27);
  if (digests.size === MAX_REMEMBERED) digests.clear();
  if (text.length <= MAX_REMEMBERED_LENGTH && !/[^\0-\xff]/.test(text))
    digests.set(ownText(text), digest);
  return digest;
}

/** Adds a POST's body to a digest, with the fields that say how the body is read. */
export function digestOfPost(digest: string, headers: FieldMap, body: Uint8Array): string {
  // A field that Connection names does not reach the origin.
  const withheld = headers.get('connection')?.match(/content-\w+/gi);
  const reading = [headers.get('content-type'), headers.get('content-encoding'), withheld];
  const hashing = createHash('sha256')
    .update(JSON.stringify([digest, reading]))
    .update(body);
  return POST_MARK + hashing.digest('base64url').slice(0, 27);
}

/** The client as the origin is shown it: with only some cookies, and no look-alike of a header in the key. */
export function shownClient(
  { client, request }: Context,
  ruling: Ruling,
  { shownCookies }: Varied,
): Client {
  const { keyHeaders } = ruling.variation!;
  if (keyHeaders.length === 0 && shownCookies === (request.headers.get('cookie') ?? ''))
    return client;
  const fields = withCookies(
    keyHeaders.length > 0
      ? filterFields(client.fields, (name) => !isLookAlike(name, keyHeaders))
      : client.fields,
    shownCookies,
  );
  return { fields, addresses: client.addresses, host: client.host, protocol: client.protocol };
}
