import { setTimeout as sleep } from 'node:timers/promises';
import { collect, Filling, isStream, sliceBody } from '@covey/bytes';
import { filterFields, fromFieldLines, toFieldLines } from '@covey/http-cache';
import { ABANDONED, LoadError, type Found, type Loaded } from '@covey/object-space';
import { RecentKeys } from '@covey/tables';
import { LargeObject } from '../blocks/large-object.ts';
import { contentOf } from '../loading/describe.ts';
import type { Query } from '../query.ts';
import { amendHead, type Meta, type StoredHead } from '../stored-head.ts';
import {
  compress,
  MAX_COMPRESSED_BYTES,
  MIN_COMPRESSED_BYTES,
  preferredCoding,
} from './compression.ts';
import type { Lookup } from './lookup.ts';

/** A body that takes longer than this to arrive is streamed as it is, this once. */
const WAIT_FOR_BODY_MS = 100;
const OF_ORIGINAL_BYTES = /^(?:etag|accept-ranges|content-md5|(?:content-|repr-)?digest)$/;

export function wantsCompression(head: StoredHead, query: Query): boolean {
  return head.compressible && !head.compressed && query.codings !== 'identity' && !query.range;
}

/** Makes the compressed copy of a text, once for the whole cluster, as a variant beside it. */
export class Compressor {
  private readonly tooLarge = new RecentKeys(1024, 3_600_000);

  /** Gives the compressed copy if it can be had, and otherwise the original. */
  async compressed(lookup: Lookup, found: Found<Meta>): Promise<Found<Meta>> {
    const { space, key, query } = lookup;
    const original = await arrived(found);
    const { content, body } = original;
    const isTiny = !isStream(body) && body.length > 0 && body.length < MIN_COMPRESSED_BYTES;
    if (isStream(body) || isTiny || this.tooLarge.notedAtMs(content.version, 0) !== undefined)
      return original;
    const want = {
      kind: 'compressed',
      version: content.version,
      variant: content.variant,
    } as const;
    const load = () => this.make(lookup, original);
    try {
      const copy = await space.get(
        key,
        { ...query, demands: { ...query.demands, validate: false }, want },
        { load },
      );
      const fromCache = copy.origin === 'local' || copy.origin === 'peer';
      const source = fromCache && original.origin === 'local' ? copy : original;
      return { ...copy, origin: source.origin, stored: source.stored, collapsed: source.collapsed };
    } catch (error) {
      if (error instanceof LoadError && (error.code === 'too-large' || error.code === ABANDONED))
        return original;
      throw error;
    }
  }

  private async make(lookup: Lookup, original: Found<Meta>): Promise<Loaded<Meta>> {
    const { version, meta } = original.content;
    const whole = meta!.large
      ? await new LargeObject(lookup, original).read(0, meta!.sizeBytes ?? Infinity)
      : original.body;
    const bytes = await collect(sliceBody(whole, 0, MAX_COMPRESSED_BYTES + 1));
    if (bytes.length > MAX_COMPRESSED_BYTES) {
      this.tooLarge.note(version, 0);
      throw new LoadError('the text is too large to compress', 'too-large');
    }
    const coding = preferredCoding(lookup.query.codings)!;
    const body = await compress(coding, bytes);
    return {
      kind: 'loaded',
      content: contentOf(compressedHead(meta!, coding, body.length), version),
      body,
      basis: original,
    };
  }
}

async function arrived(found: Found<Meta>): Promise<Found<Meta>> {
  if (!isStream(found.body)) return found;
  const filling = new Filling(found.body);
  const whole = await Promise.race([
    filling.whole,
    sleep(WAIT_FOR_BODY_MS, undefined, { ref: false }),
  ]);
  return { ...found, body: whole ?? filling.reader() };
}

/** The tag is weak, since another version of the compressor may give other bytes (RFC 9110, 8.8.3). */
function compressedHead(
  original: StoredHead,
  coding: 'br' | 'gzip',
  sizeBytes: number,
): StoredHead {
  const etag = original.etag && `W/"${original.etag.replace(/^W\/|"/g, '')}-${coding}"`;
  const fields = filterFields(
    fromFieldLines(original.fieldLines),
    (name) => !OF_ORIGINAL_BYTES.test(name),
  );
  fields.push('Content-Encoding', coding, ...(etag ? ['ETag', etag] : []));
  const compressed = { coding, sourceEtag: original.etag };
  return amendHead(original, {
    fieldLines: toFieldLines(fields),
    sizeBytes,
    etag,
    compressed,
    large: undefined,
  });
}
