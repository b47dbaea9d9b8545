import { TAG } from '@covey/cluster';
import { objectKey, type Loaded, type Loader } from '@covey/object-space';
import type { GetOptions } from './api.js';

const MAX_VALUE_BYTES = 64 * 1024 * 1024;
const TAG_OVERHEAD_BYTES = 32;

export type Encoding = 'bytes' | 'json' | 'undefined';

/** Control characters are the object space's own, and a prefix must stay a prefix. */
export const nameOf = (key: string): string => key.replace(/[\p{Cc}%]/gu, encodeURIComponent);
export const keyOf = (key: string): string => objectKey(nameOf(key), '');

/** Every load is a caller's own, so the loader only judges copies. */
export const loader: Loader<null, Encoding> = {
  sharesEveryFetch: true,
  fit: ({ content, loadedAtMs, expiredAtMs }, _query, nowMs) =>
    Number(expiredAtMs === undefined && nowMs - loadedAtMs < content.keepMs),
  laneOf: () => '',
  load: () => Promise.reject(new Error('no load was given')),
};

/** A copy's age counts from the start of its load, and its lifetime from the end. */
export function encode<Value>(
  value: Value,
  options: GetOptions<Value>,
  loadMs: number,
): Loaded<Encoding> {
  const { lifetimeMs = Infinity, tags: given = [] } = options;
  const tags = typeof given === 'function' ? given(value) : given;
  const lifeMs = typeof lifetimeMs === 'function' ? lifetimeMs(value) : lifetimeMs;
  if (typeof lifeMs !== 'number' || !(lifeMs >= 0))
    throw new TypeError('lifetimeMs must be a number of milliseconds');
  const keepMs = Math.min(lifeMs + loadMs, Number.MAX_SAFE_INTEGER);
  if (!areTags(tags))
    throw new TypeError(
      'tags must be a list of strings of up to 1,024 characters, without spaces or commas',
    );
  const meta = value instanceof Uint8Array ? 'bytes' : value === undefined ? 'undefined' : 'json';
  const body = value instanceof Uint8Array ? Buffer.from(value) : Buffer.from(toJson(value));
  if (body.length > MAX_VALUE_BYTES)
    throw new RangeError(`a value of ${body.length} bytes is over the limit of 64 MiB`);
  const metaBytes = tags.reduce((sum, tag) => sum + tag.length + TAG_OVERHEAD_BYTES, 0);
  return {
    kind: 'loaded',
    content: { variant: '', version: crypto.randomUUID(), keepMs, meta, metaBytes, tags },
    body,
  };
}

const areTags = (tags: unknown): boolean =>
  Array.isArray(tags) && tags.every((tag) => typeof tag === 'string' && TAG.test(tag));

function toJson(value: unknown): string {
  if (value === undefined) return '';
  const json = JSON.stringify(value) as string | undefined;
  if (json === undefined || [Map, Set, ArrayBuffer].some((kind) => value instanceof kind))
    throw new TypeError(
      `JSON cannot hold ${Object.prototype.toString.call(value)}; give plain data or a Uint8Array`,
    );
  return json;
}

/** Always a value of the caller's own, so that changing it changes no one else's. */
export function decode(encoding: Encoding, body: Uint8Array): unknown {
  if (encoding === 'undefined') return undefined;
  return encoding === 'bytes' ? Buffer.from(body) : JSON.parse(new TextDecoder().decode(body));
}
