import * as z from 'zod';
import { UserError } from '../user-error.ts';
import { integer, type ValueType } from '../value-types.ts';
import { converted, either, keys, NestedError, one, pairs } from './shapes.ts';
import { headerTemplate, responseHeader } from './values.ts';

/** Every member is sent the settings whole. */
const MAX_BODY_BYTES = 64 * 1024;
const WITHOUT_BODY = [204, 205, 304];

const status = one(integer(200, 599, 'STATUS'));
const bodyText: ValueType<string> = {
  placeholder: 'TEXT',
  schema: z.string(),
  parse([text = '']) {
    if (Buffer.byteLength(text) <= MAX_BODY_BYTES) return text;
    throw new UserError('it is larger than 64KiB; serve a larger body from a folder');
  },
};

const inFull = keys({
  status: [status, 'By default 200.'],
  body: [one(bodyText), 'Sent as it is written, in UTF-8.'],
  headers: [
    pairs(one(responseHeader), one(headerTemplate)),
    'Sent as they are written. A body is `text/plain` unless these name its type.',
  ],
});

/** The value of `respond`: a status alone, or a mapping. */
export const ownResponse = converted(either(status, inFull), (value, place) => {
  const {
    status = 200,
    body,
    headers = [],
  } = typeof value === 'number' ? { status: value } : value;
  if (body && WITHOUT_BODY.includes(status))
    throw new NestedError([...place, 'body'], `a response with status ${status} can have none`);
  return { status, body, headers };
});
