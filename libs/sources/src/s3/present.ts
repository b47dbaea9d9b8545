import { extname } from 'node:path/posix';
import { discard } from '@covey/bytes';
import { filterFields } from '@covey/http-cache';
import { contentType } from 'mime-types';
import { responseOf, textResponse } from '../plain-responses.ts';
import type { SourceResponse } from '../source.ts';

/** The rest tell of the store, not of the object. */
const SHOWN_FIELDS = /^(?:content-.*|cache-control|expires|etag|last-modified|accept-ranges)$/;
const LIFETIME_FIELDS = /^(?:cache-control|expires)$/;
const UNTYPED = /^(?:binary|application)\/octet-stream$/;

/** The store's answer for the object at `path`, as a web server would give it. */
export function present(
  path: string,
  { status, head, body, length }: SourceResponse,
): SourceResponse {
  const { fields } = head;
  if (status === 412 || status === 416) {
    discard(body);
    return textResponse(status);
  }
  const location = head.get('x-amz-website-redirect-location');
  if (location) {
    discard(body);
    const lifetime = filterFields(fields, (name) => LIFETIME_FIELDS.test(name));
    return textResponse(301, ['Location', location, ...lifetime]);
  }
  const guessed =
    status !== 304 &&
    UNTYPED.test(head.get('content-type') ?? 'binary/octet-stream') &&
    contentType(extname(path));
  const shown = filterFields(
    fields,
    (name) => SHOWN_FIELDS.test(name) && !(guessed && name === 'content-type'),
  );
  return responseOf(status, guessed ? [...shown, 'Content-Type', guessed] : shown, body, length);
}
