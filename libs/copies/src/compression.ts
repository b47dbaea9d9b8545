import { promisify } from 'node:util';
import {
  brotliCompress,
  brotliCompressSync,
  brotliDecompress,
  constants,
  gunzip,
  gzip,
  gzipSync,
} from 'node:zlib';
import { parseCacheControl, type Codings, type Head } from '@covey/http-cache';
import type { Query } from './query.ts';
import type { StoredResponse } from './stored-response.ts';

/** Below this, the saving is less than the headers that announce it. */
export const MIN_COMPRESSED_BYTES = 256;
/** Text is compressed whole, so this bounds the memory that one object's compression takes. */
export const MAX_COMPRESSED_BYTES = 16 * 1024 * 1024;
const TEXT =
  /^(?:text\/|application\/(?:javascript|x-javascript|json|xml|wasm|x-ndjson)\b|font\/(?:ttf|otf)\b|[^;]*\+(?:json|xml)\b)/i;
/** By effort. The first client waits for the first, and most texts are never asked for again. */
const LEVELS = { br: [1, 6, 11], gzip: [1, 6, 9] };

export function isCompressible(status: number, head: Head, sizeBytes: number | undefined): boolean {
  if (
    sizeBytes !== undefined &&
    (sizeBytes < MIN_COMPRESSED_BYTES || sizeBytes > MAX_COMPRESSED_BYTES)
  )
    return false;
  if (status !== 200 || head.has('content-encoding') || !TEXT.test(head.get('content-type') ?? ''))
    return false;
  return !parseCacheControl(head.get('cache-control')).has('no-transform');
}

export function wantsCompression(stored: StoredResponse, query: Query): boolean {
  return stored.compressible && !stored.compressed && query.codings !== 'identity' && !query.range;
}

export function preferredCoding(codings: Codings): 'br' | 'gzip' | undefined {
  if (codings === 'identity') return undefined;
  return codings === 'gzip' ? 'gzip' : 'br';
}

/** Brotli's tables take several times its window, outside any budget, so texts take turns. */
const BROTLI_WINDOW_BITS = 20;
/** The least effort on this much takes under a millisecond, and the trip to a thread would add a third. */
const MAX_INLINE_BYTES = 128 * 1024;
let queue = Promise.resolve<unknown>(undefined);

type Coding = 'br' | 'gzip';

/** All but the first compression of a small text runs on Node's thread pool, so no page waits for an export. */
export function compress(
  coding: Coding,
  bytes: Uint8Array,
  effort = 0,
): Uint8Array | Promise<Uint8Array> {
  const level = LEVELS[coding][effort]!;
  const params = {
    [constants.BROTLI_PARAM_QUALITY]: level,
    [constants.BROTLI_PARAM_LGWIN]: BROTLI_WINDOW_BITS,
    [constants.BROTLI_PARAM_SIZE_HINT]: bytes.length,
  };
  if (effort === 0 && bytes.length <= MAX_INLINE_BYTES)
    return coding === 'br' ? brotliCompressSync(bytes, { params }) : gzipSync(bytes, { level });
  const compressNow = () =>
    coding === 'br'
      ? promisify(brotliCompress)(bytes, { params })
      : promisify(gzip)(bytes, { level });
  // A text that is compressed again is one of its own kind at a time already.
  if (effort > 0) return compressNow();
  const compressed = queue.then(compressNow);
  const forget = () => undefined;
  queue = compressed.then(forget, forget);
  return compressed;
}

export const decompress = (coding: Coding, bytes: Uint8Array): Promise<Uint8Array> =>
  promisify(coding === 'br' ? brotliDecompress : gunzip)(bytes);
