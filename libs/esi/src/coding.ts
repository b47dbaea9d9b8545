import { constants, createBrotliCompress, createGzip } from 'node:zlib';
import { collect, isStream, toStream, withEnd, type Body, type Budget } from '@covey/bytes';
import type { Codings } from '@covey/http-cache';
import { through } from '@covey/http-server';

/** A page is compressed anew for each client, so these levels are chosen for speed. */
const GZIP_LEVEL = 4;
const BROTLI_PARAMS = { [constants.BROTLI_PARAM_QUALITY]: 3, [constants.BROTLI_PARAM_LGWIN]: 16 };
/** Roughly the memory that a compressor's tables take. */
const TABLE_BYTES = { gzip: 320 * 1024, br: 1024 * 1024 };

export interface Encoded {
  readonly body: Body;
  readonly coding: 'br' | 'gzip' | undefined;
}

/** Compresses a page if the client accepts that and there is memory for it. */
export async function encoded(body: Body, codings: Codings, work: Budget): Promise<Encoded> {
  const coding = codings === 'br' ? 'br' : 'gzip';
  const release = codings !== 'identity' && work.reserve(TABLE_BYTES[coding]);
  if (!release) return { body, coding: undefined };
  // Each chunk is flushed, or the client would not see what stands before a slow fragment.
  const compressor =
    coding === 'br'
      ? createBrotliCompress({ params: BROTLI_PARAMS, flush: constants.BROTLI_OPERATION_FLUSH })
      : createGzip({ level: GZIP_LEVEL, flush: constants.Z_SYNC_FLUSH });
  const stream = withEnd(through(toStream(body), compressor), release);
  return { body: isStream(body) ? stream : await collect(stream), coding };
}
