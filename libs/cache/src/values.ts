import { MAX_KEY_LENGTH, TAG } from '@covey/cluster';
import { objectKey, type Content, type Dated, type Loaded, type Loader } from '@covey/object-space';
import type { SetOptions } from './api.js';

const MAX_VALUE_BYTES = 64 * 1024 * 1024;
const TAG_OVERHEAD_BYTES = 32;

export type Encoding = 'bytes' | 'json' | 'undefined';

/** Control characters are the object space's own, and a prefix must stay a prefix. */
export const nameOf = (key: string): string => key.replace(/[\p{Cc}%]/gu, encodeURIComponent);
export function keyOf(key: string): string {
  if (typeof key !== 'string' || key.length > MAX_KEY_LENGTH)
    throw new TypeError('a key must be a string of up to 8,192 characters');
  return objectKey(nameOf(key), '');
}

/** `null` takes a stale value too, `fresh` does not, and `peek` neither does that nor loads. */
export type Wanted = null | 'fresh' | 'peek';

/** `freshMs` is set on a value that is kept beyond its lifetime. */
type ValueContent = Content<Encoding> & { readonly freshMs?: number };

export function isFresh({ content, loadedAtMs }: Dated<Encoding>, nowMs: number): boolean {
  return nowMs - loadedAtMs < ((content as ValueContent).freshMs ?? content.keepMs);
}

/** Every load is a caller's own, so the loader only judges copies. */
export const loader: Loader<Wanted, Encoding> = {
  sharesEveryFetch: true,
  fit(copy, wanted, nowMs) {
    const isKept = copy.expiredAtMs === undefined && nowMs - copy.loadedAtMs < copy.content.keepMs;
    return Number(isKept && (wanted === null || isFresh(copy, nowMs)));
  },
  collapsingKeyOf: (wanted) => (wanted === 'peek' ? undefined : (wanted ?? '')),
  load: () => Promise.reject(new Error('no load was given')),
};

/** A copy's age counts from the start of its load, and its lifetime from the end. */
export function encode<Value>(
  value: Value,
  options: SetOptions<Value>,
  loadMs: number,
): Loaded<Encoding> {
  if (typeof options !== 'object')
    throw new TypeError('the options must be an object, such as { lifetimeMs: 60_000 }');
  const { lifetimeMs = Infinity, staleWhileRevalidateMs: staleMs = 0, tags: given = [] } = options;
  const tags = typeof given === 'function' ? given(value) : given;
  const lifeMs = typeof lifetimeMs === 'function' ? lifetimeMs(value) : lifetimeMs;
  if (typeof lifeMs !== 'number' || !(lifeMs >= 0))
    throw new TypeError('lifetimeMs must be a number of milliseconds');
  if (typeof staleMs !== 'number' || !(staleMs >= 0))
    throw new TypeError('staleWhileRevalidateMs must be a number of milliseconds');
  const keepMs = Math.min(lifeMs + loadMs + staleMs, Number.MAX_SAFE_INTEGER);
  const freshMs = lifeMs + loadMs < keepMs ? lifeMs + loadMs : undefined;
  if (!areTags(tags))
    throw new TypeError(
      'tags must be a list of strings of up to 1,024 characters, without spaces or commas',
    );
  const meta = value instanceof Uint8Array ? 'bytes' : value === undefined ? 'undefined' : 'json';
  const body = value instanceof Uint8Array ? Buffer.from(value) : Buffer.from(toJson(value));
  if (body.length > MAX_VALUE_BYTES)
    throw new RangeError(`a value of ${body.length} bytes is over the limit of 64 MiB`);
  const metaBytes = tags.reduce((sum, tag) => sum + tag.length + TAG_OVERHEAD_BYTES, 0);
  const content: ValueContent = {
    variant: '',
    version: crypto.randomUUID(),
    keepMs,
    freshMs,
    meta,
    metaBytes,
    tags,
  };
  return { kind: 'loaded', content, body };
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
