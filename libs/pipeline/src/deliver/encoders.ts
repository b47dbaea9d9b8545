import type { Transform } from 'node:stream';
import zlib, { constants, crc32, createBrotliCompress, deflateRawSync } from 'node:zlib';
import { Budget, isStream, toStream, withEnd } from '@covey/bytes';
import type { Body, ByteStream } from '@covey/bytes';
import { compress, MAX_INLINE_BYTES } from '@covey/copies';
import { acceptedCodings, acceptsZstd } from '@covey/http-cache';
import { through } from '@covey/http-server';

/** Node has these from 22.15 on. */
const { createZstdCompress, zstdCompressSync } = zlib as unknown as {
  createZstdCompress?: (options: object) => Transform;
  zstdCompressSync?: (bytes: Uint8Array, options: object) => Buffer;
};
const [ZSTD_LEVEL, ZSTD_WINDOW_BITS, ZSTD_FLUSH] = [100, 101, 1];
const ZSTD = { params: { [ZSTD_LEVEL]: 1, [ZSTD_WINDOW_BITS]: 17 } };
const BROTLI = {
  params: { [constants.BROTLI_PARAM_QUALITY]: 1, [constants.BROTLI_PARAM_LGWIN]: 18 },
  flush: constants.BROTLI_OPERATION_FLUSH,
};
/** Brotli and zstd keep their tables for as long as a stream lasts, so only so many run at once. */
const TABLE_BYTES = 1024 * 1024;
const tables = new Budget(16 * TABLE_BYTES);

/** RFC 1952: deflate, with no name or time, from an unknown system. */
const GZIP_HEADER = Buffer.from([0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff]);
const EMPTY_LAST_BLOCK = [3, 0];
/** How much of the text before a chunk it may refer to. */
const HISTORY_BYTES = 2048;

export interface Encoded {
  readonly coding: 'zstd' | 'br' | 'gzip';
  readonly body: Body;
}

/** Compresses a body for one client, in the cheapest coding that it accepts. No byte waits for a later one. */
export function encode(body: Body, acceptEncoding: string): Encoded | undefined {
  const codings = acceptedCodings(acceptEncoding);
  const takesZstd = zstdCompressSync !== undefined && acceptsZstd(acceptEncoding);
  if (!takesZstd && codings === 'identity') return undefined;
  if (!isStream(body) && body.length <= MAX_INLINE_BYTES) {
    if (takesZstd) return { coding: 'zstd', body: zstdCompressSync(body, ZSTD) };
    const coding = codings === 'gzip' ? 'gzip' : 'br';
    return { coding, body: compress(coding, body) as Uint8Array };
  }
  const stream = toStream(body);
  if (codings.endsWith('gzip')) return { coding: 'gzip', body: gzipped(stream) };
  const release = tables.reserve(TABLE_BYTES);
  if (!release) return undefined;
  const compressor = takesZstd
    ? createZstdCompress!({ ...ZSTD, flush: ZSTD_FLUSH })
    : createBrotliCompress(BROTLI);
  return { coding: takesZstd ? 'zstd' : 'br', body: withEnd(through(stream, compressor), release) };
}

/**
 * Each chunk is deflated by itself, and ends on a byte boundary, so the pieces join into one gzip member. A stream that
 * waits for its source or its client then holds no compressor, which would take 256 KiB.
 */
function gzipped(source: ByteStream): ByteStream {
  let header: Buffer[] = [GZIP_HEADER];
  let history: Buffer | undefined;
  let [checksum, sizeBytes, hasEnded] = [0, 0, false];

  function deflated(chunk: Uint8Array): Buffer {
    const options = { level: 1, finishFlush: constants.Z_SYNC_FLUSH, dictionary: history };
    const piece = deflateRawSync(chunk, options);
    checksum = crc32(chunk, checksum);
    sizeBytes += chunk.length;
    const recent = [history ?? Buffer.alloc(0), chunk.subarray(-HISTORY_BYTES)];
    history = Buffer.concat(recent).subarray(-HISTORY_BYTES);
    source.recycle?.(chunk);
    return piece;
  }
  function ending(): Buffer {
    hasEnded = true;
    const end = Buffer.from([...EMPTY_LAST_BLOCK, ...new Uint8Array(8)]);
    end.writeUInt32LE(checksum, 2);
    end.writeUInt32LE(sizeBytes % 2 ** 32, 6);
    return end;
  }
  return {
    async read() {
      if (hasEnded) return undefined;
      let chunk = await source.read();
      while (chunk?.length === 0) chunk = await source.read();
      // The copy is no larger than the piece, which zlib gives as a slice of 16 KiB.
      const bytes = Buffer.concat([...header, chunk ? deflated(chunk) : ending()]);
      header = [];
      return bytes;
    },
    cancel: () => source.cancel(),
    trailers: () => source.trailers?.(),
  };
}
