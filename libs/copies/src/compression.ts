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
import {
  compressedTagOf,
  parseCacheControl,
  type Codings,
  type FieldMap,
  type Head,
} from '@covey/http-cache';
import type { Query } from './query.ts';
import type { StoredResponse } from './stored-response.ts';

/** Below this, the saving is less than the headers that announce it. */
export const MIN_COMPRESSED_BYTES = 256;
/** Text is compressed whole, so this bounds the memory that one object's compression takes. */
export const MAX_COMPRESSED_BYTES = 16 * 1024 * 1024;
const TEXT =
  /^(?:text\/|application\/(?:javascript|x-javascript|json|xml|wasm|x-ndjson)\b|font\/(?:ttf|otf)\b|[^;]*\+(?:json|xml)\b)/i;
/**
 * The compression level for each effort. The first is the fastest, since a client waits for it and most texts are never
 * requested again.
 */
const LEVELS = { br: [1, 6, 11], gzip: [1, 6, 9] };

export function isCompressible(status: number, head: Head, sizeBytes: number | undefined): boolean {
  if (
    sizeBytes !== undefined &&
    (sizeBytes < MIN_COMPRESSED_BYTES || sizeBytes > MAX_COMPRESSED_BYTES)
  )
    return false;
  return status === 200 && isPlainText(head);
}

/** Whether a body is text that has no coding yet, and may be given one. */
export function isPlainText(head: Head): boolean {
  if (head.has('content-encoding') || !TEXT.test(head.get('content-type') ?? '')) return false;
  return !parseCacheControl(head.get('cache-control')).has('no-transform');
}

const OF_ORIGINAL_BYTES = /^(?:etag|accept-ranges|content-md5|(?:content-|repr-)?digest)$/;

/** The head of a text once it is compressed. `etag` is the tag of the text. */
export function encodedHead(head: Head, coding: Coding | 'zstd', etag: string | undefined): Head {
  const tagged = etag ? ['ETag', compressedTagOf(etag, coding)] : [];
  return head.without(OF_ORIGINAL_BYTES).with('Content-Encoding', coding, ...tagged);
}

/**
 * Another site can make a browser send its cookies with a text of that site's choosing, and learn a secret in the
 * response from how well the two compress together (BREACH).
 */
export const mayLeakBySize = (request: FieldMap): boolean =>
  request.get('sec-fetch-site') === 'cross-site' &&
  (request.has('cookie') || request.has('authorization'));

export function wantsCompression(stored: StoredResponse, query: Query): boolean {
  return stored.compressible && !stored.compressed && query.codings !== 'identity' && !query.range;
}

export function preferredCoding(codings: Codings): 'br' | 'gzip' | undefined {
  if (codings === 'identity') return undefined;
  return codings === 'gzip' ? 'gzip' : 'br';
}

/**
 * Brotli's tables take several times the size of its window and are not counted in any budget, so large texts are
 * compressed one at a time.
 */
const BROTLI_WINDOW_BITS = 20;
/** A text up to this size takes under a millisecond at the lowest effort. Handing it to a thread would add a third to that. */
export const MAX_INLINE_BYTES = 128 * 1024;
let queue = Promise.resolve<unknown>(undefined);

type Coding = 'br' | 'gzip';

/**
 * A small text's first compression runs inline, so that it never queues behind a large one. All others run on Node's
 * thread pool.
 */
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
  // The recompressor works on one text at a time, so it needs no queue.
  if (effort > 0) return compressNow();
  const compressed = queue.then(compressNow);
  const forget = () => undefined;
  queue = compressed.then(forget, forget);
  return compressed;
}

export const decompress = (coding: Coding, bytes: Uint8Array): Promise<Uint8Array> =>
  promisify(coding === 'br' ? brotliDecompress : gunzip)(bytes);
