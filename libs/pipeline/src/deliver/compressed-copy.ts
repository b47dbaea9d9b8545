import { setTimeout as sleep } from 'node:timers/promises';
import { Filling, isStream, joinChunks, toStream, type Budget } from '@covey/bytes';
import {
  amended,
  compress,
  contentOf,
  encodedHead,
  goesOnInBlocks,
  MAX_COMPRESSED_BYTES,
  MIN_COMPRESSED_BYTES,
  preferredCoding,
  type Lookup,
  type Meta,
  type Query,
  type StoredResponse,
} from '@covey/copies';
import { compressedTagOf } from '@covey/http-cache';
import { LargeObject, type BlockService } from '@covey/large-objects';
import { ABANDONED, LoadError, type Found, type Loaded } from '@covey/object-space';
import { RecentKeys } from '@covey/tables';

/** A body that takes longer than this to arrive is streamed as it is, this once. */
const WAIT_FOR_BODY_MS = 100;
/** The codes of a compression that was given up: for good, or for want of memory just now. */
const NOT_WORTH_IT = 'too-large';
const NO_ROOM = 'no-room';

/** Whether a node sends this text as it is even when it has the memory and the time to compress it. */
export async function gainsNothing(text: Uint8Array, query: Query): Promise<boolean> {
  if (text.length < MIN_COMPRESSED_BYTES) return true;
  return (await compress(preferredCoding(query.codings)!, text)).length >= text.length;
}

/** Makes the compressed copy of a text, once for the whole cluster, as a variant beside it. */
export class Compressor {
  /** The versions that are too large to compress, or get no smaller. */
  private readonly leftAsTheyAre = new RecentKeys(8192, Infinity);

  constructor(private readonly blocks: BlockService) {}

  /** Gives the compressed copy if it can be had, and otherwise the original. */
  async compressed(lookup: Lookup, found: Found<Meta>): Promise<Found<Meta>> {
    const { key, query } = lookup;
    const { space } = this.blocks;
    const original = await arrived(found, space.work);
    const { content, body } = original;
    const isTiny = !isStream(body) && body.length > 0 && body.length < MIN_COMPRESSED_BYTES;
    if (
      isStream(body) ||
      isTiny ||
      this.leftAsTheyAre.notedAtMs(content.version + key, 0) !== undefined
    )
      return original;
    // Reading a response of unknown length may show that it cannot be compressed, and it is then used up.
    const isArriving = original.provenance === 'loaded' && content.meta!.sizeBytes === undefined;
    if (isArriving && goesOnInBlocks(original)) return original;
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
      const fromCache =
        copy.provenance === 'local' || copy.provenance === 'peer' || copy.provenance === 'disk';
      const source = fromCache && original.provenance === 'local' ? copy : original;
      return {
        ...copy,
        provenance: source.provenance,
        stored: source.stored,
        collapsed: source.collapsed,
      };
    } catch (error) {
      const code = error instanceof LoadError ? error.code : undefined;
      if (code === NOT_WORTH_IT) this.leftAsTheyAre.note(content.version + key, 0);
      if (code === NOT_WORTH_IT || code === NO_ROOM || code === ABANDONED) return original;
      throw error;
    }
  }

  private async make(lookup: Lookup, original: Found<Meta>): Promise<Loaded<Meta>> {
    const { version, meta } = original.content;
    const { work } = this.blocks.space;
    const releases: (() => void)[] = [];
    let textBytes = 0;
    // A text is in memory twice: as its chunks are joined, and then beside its compressed form.
    const reserve = (sizeBytes: number): void => {
      textBytes += sizeBytes;
      // One text takes no more than half, so that other bodies can be kept meanwhile.
      const release = 2 * textBytes <= work.limitBytes / 2 && work.reserve(2 * sizeBytes);
      if (!release) throw new LoadError('there is no memory to compress the text in', NO_ROOM);
      releases.push(release);
    };
    try {
      const bytes = await this.wholeText(lookup, original, reserve);
      const coding = preferredCoding(lookup.query.codings)!;
      const body = await compress(coding, bytes);
      if (body.length >= bytes.length)
        throw new LoadError('the text gets no smaller', NOT_WORTH_IT);
      const content = contentOf(compressedHead(meta!, coding, body.length, bytes.length), version);
      return { kind: 'loaded', content, body, basis: original };
    } finally {
      for (const release of releases) release();
    }
  }

  private async wholeText(
    lookup: Lookup,
    original: Found<Meta>,
    reserve: (sizeBytes: number) => void,
  ): Promise<Uint8Array> {
    const { sizeBytes } = original.content.meta!;
    const first = original.body as Uint8Array;
    if (!goesOnInBlocks(original)) {
      reserve(first.length);
      return first;
    }
    if (sizeBytes !== undefined) reserve(sizeBytes);
    const object = new LargeObject(lookup, original, this.blocks);
    const stream = toStream(await object.read(0, sizeBytes ?? Infinity));
    const chunks: Uint8Array[] = [];
    try {
      for (let readBytes = 0, chunk; (chunk = await stream.read()); chunks.push(chunk)) {
        readBytes += chunk.length;
        if (readBytes > MAX_COMPRESSED_BYTES)
          throw new LoadError('the text is too large to compress', NOT_WORTH_IT);
        if (sizeBytes === undefined) reserve(chunk.length);
      }
    } finally {
      stream.cancel();
    }
    return joinChunks(chunks);
  }
}

async function arrived(found: Found<Meta>, work: Budget): Promise<Found<Meta>> {
  if (!isStream(found.body)) return found;
  const filling = new Filling(found.body, work);
  const stream = filling.reader()!;
  const waiting = sleep(WAIT_FOR_BODY_MS, undefined, { ref: false });
  const whole = await Promise.race([filling.whole.catch(() => undefined), waiting]);
  if (whole) stream.cancel();
  return { ...found, body: whole ?? stream };
}

function compressedHead(
  original: StoredResponse,
  coding: 'br' | 'gzip',
  sizeBytes: number,
  textBytes: number,
): StoredResponse {
  const etag = original.etag && compressedTagOf(original.etag, coding);
  const head = encodedHead(original.head, coding, original.etag);
  const compressed = { coding, sourceEtag: original.etag, effort: 0, textBytes };
  return amended(original, {
    head,
    sizeBytes,
    etag,
    compressed,
    large: undefined,
  });
}
