import * as z from 'zod';
import { duration, onOff, scalar, wordsOf } from '../value-types.ts';
import { converted, either, keys, many, NestedError, one } from './shapes.ts';
import { anyHeader } from './values.ts';

const MAX_REMEMBER_MS = 86_400_000;
/** These frame the request, or say who sent it and where to. */
const NOT_COPIED =
  /^(?:host|connection|upgrade|te|expect|transfer-encoding|content-.*|forwarded|x-forwarded-(?:for|host|proto)|x-real-ip|covey-.*)$/;

function isServiceUrl(text: string): boolean {
  const url = URL.parse(text);
  return (
    /^https?:\/\//i.test(text) && url !== null && url.username + url.password + url.hash === ''
  );
}

const authorizer = one(
  scalar(
    'URL|origin',
    'origin, or a URL without a password, like http://127.0.0.1:4180/check',
    z.string().refine((text) => text === 'origin' || isServiceUrl(text)),
  ),
);

const inFull = keys({
  url: [authorizer, 'The service that is asked, or `origin`.'],
  remember: [
    one(duration(0, MAX_REMEMBER_MS)),
    'How long a consent holds for the same client, credentials and URL.',
  ],
  copyHeaders: [
    many<string>(one(wordsOf(anyHeader))),
    "Headers of the service's answer that the origin is sent in place of the client's.",
  ],
  publicIfError: [
    one(onOff),
    'While the origin cannot answer, serves the copies that it gave to anyone who asked.',
  ],
});

/** The value of `authorize`: whom to ask alone, or a mapping. */
export const authorization = converted(either(authorizer, inFull), (value, place) => {
  const written = typeof value === 'string' ? { url: value } : value;
  const { url, remember: rememberMs = 0, copyHeaders = [], publicIfError = false } = written;
  const refuse = (key: string, problem: string): never => {
    throw new NestedError([...place, key], problem);
  };
  if (url === undefined)
    throw new NestedError(place, 'there is nobody to ask; add "url: origin", or a service\'s URL');
  if (url === 'origin' && copyHeaders.length > 0)
    refuse('copy-headers', 'this is for a service, not for the origin; remove it');
  if (url !== 'origin' && publicIfError)
    refuse('public-if-error', 'this is for "url: origin"; remove it');
  const fixed = copyHeaders.find((name) => NOT_COPIED.test(name));
  if (fixed) refuse('copy-headers', `Covey sets ${fixed} itself; remove it`);
  return { url, rememberMs, copyHeaders, publicIfError };
});

/** `*` stands for one label, or at the start for several. A name needs two plain labels after its last `*`. */
const HOST = /^(?:(?:(?:\*|[\w-]+)\.)*[\w-]+\.[\w-]+|[\w-]+|\[[\da-f:.]+\])(?::(\d{1,5}))?$/i;

function isHost(text: string): boolean {
  const found = HOST.exec(text);
  return found !== null && Number(found[1] ?? 0) < 65_536 && !/^(?:true|on|yes|all)$/i.test(text);
}

export const redirectHost = scalar(
  'HOST',
  'a host without a scheme or a path, like *.s3.amazonaws.com or 10.0.0.5:9000',
  z.string().refine(isHost),
);
