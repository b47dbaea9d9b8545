import { crc32 } from 'node:zlib';
import {
  buffers,
  Cursor,
  discard,
  sliceBody,
  toStream,
  withEnd,
  type Body,
  type ByteStream,
} from '@covey/bytes';
import type { Meta } from '@covey/copies';
import { LoadError, type Found } from '@covey/object-space';
import type { BlockSpan, Hold } from './block-service.ts';
import { HeldBlocks } from './held-blocks.ts';
import { keptWhileRead } from './keep-block.ts';
import type { LargeBody } from './large-body.ts';
import { SourceFeed } from './source-feed.ts';

const MAX_RETRIES = 2;
/**
 * How many blocks are looked for in one call, and how many before the first byte is sent. Later blocks are fetched when
 * they are reached.
 */
const BLOCKS_PER_SEARCH = 512;
const MAX_PLANNED_BLOCKS = 8192;
/** When there is no memory for a whole block from a peer, it is read in pieces of this size. */
const PIECE_BYTES = 64 * 1024;

interface Piece {
  readonly stream: ByteStream;
  readonly end: number;
  /** Settles once the cache has had its chance to keep the block. */
  readonly stored?: Promise<unknown> | undefined;
}

/**
 * A stretch of a large body on its way to one client. Before the first byte, each block is either
 * pinned in some node's memory or disk, or covered by an open response of the source. So whatever then happens
 * to the object or the cache, and however slow the client is, it gets the rest of the same version.
 */
export class Download implements ByteStream {
  /** Where the first block came from, if that was the cache. */
  firstCached: Found<Meta> | undefined;
  private position: number;
  private plannedEnd = Infinity;
  private piece: Piece | undefined;
  private storing: Promise<unknown> = Promise.resolve();
  private readonly held: HeldBlocks;
  private readonly feed: SourceFeed;
  /** Of the bytes sent so far. Without a validator, only this can show that a second response is the same version. */
  private checksum: number | undefined;
  private retries = 0;
  private searchedAgainAt: number | undefined;
  private cancelled = false;
  /** Where the present block lies, if it was read from a disk for this download alone. */
  private ownMemory: ArrayBufferLike | undefined;

  /** `firstBlock` is for a body of unknown length, whose first block comes with its head. */
  constructor(
    private readonly body: LargeBody,
    private readonly start: number,
    private readonly end: number,
    firstBlock: Body | undefined,
  ) {
    const { resumable, blockBytes } = body.layout;
    const lastBlockEnd = end === Infinity ? end : body.spanAt(end - 1)[1];
    this.position = start;
    const isOnlyChance = !resumable && !body.hasDigest;
    this.held = new HeldBlocks(body.service, body.service.space.map, body.key, isOnlyChance);
    this.feed = new SourceFeed((from) => body.follow(from, lastBlockEnd));
    this.checksum = isOnlyChance || body.hasDigest ? 0 : undefined;
    this.piece = firstBlock && { stream: toStream(firstBlock), end: blockBytes };
  }

  /** Joins the response that has just brought the head, if that is still possible. */
  joinTransfer(): Promise<boolean> {
    return this.feed.open(this.firstUnreadBlock()).then(
      () => true,
      () => false,
    );
  }

  /** Makes sure that every block is cached or covered by an open response. Fails with `changed` or `gone` otherwise. */
  async plan(): Promise<void> {
    const missing = await this.findCached(this.firstUnreadBlock());
    // The last block is stored only once the whole has been held against its digest.
    if (missing === undefined && this.body.hasDigest) this.checksum = undefined;
    if (missing === undefined) return;
    await this.feed.open(missing).catch(async (error: unknown) => {
      // A faster download may have stored the block meanwhile, and this one can follow it through the cache.
      if (this.body.hasDigest) await this.findCached(missing);
      if (!this.held.at(missing)) throw error;
    });
  }

  /** Gets the first block, so that its failure can still be answered cleanly. */
  async open(): Promise<void> {
    this.piece ??= await this.nextPiece();
  }

  async read(): Promise<Uint8Array | undefined> {
    try {
      const chunk = await this.nextChunk();
      if (!chunk || this.position >= this.end) this.cancel();
      return chunk;
    } catch (error) {
      this.cancel();
      throw error;
    }
  }

  /** A block that is at hand goes out as one chunk, so it is free once that has been sent. */
  recycle(chunk: Uint8Array): void {
    if (chunk.buffer !== this.ownMemory) return;
    this.ownMemory = undefined;
    buffers.giveBack(chunk);
  }

  /** The source's response stays open until any block that is being stored has been read to its end. */
  cancel(): void {
    this.cancelled = true;
    this.piece?.stream.cancel();
    this.held.release();
    void this.storing.then(() => this.feed.close());
  }

  private firstUnreadBlock(): number {
    return this.piece?.end ?? this.body.spanAt(this.start)[0];
  }

  /** Gives the start of the first block that is not cached. */
  private async findCached(from: number): Promise<number | undefined> {
    const { body, held } = this;
    let missing: number | undefined;
    let next = from;
    for (let planned = 0; next < this.end; planned += BLOCKS_PER_SEARCH) {
      if (planned >= MAX_PLANNED_BLOCKS && body.layout.resumable) {
        this.plannedEnd = next;
        break;
      }
      const spans: BlockSpan[] = [];
      while (next < this.end && spans.length < BLOCKS_PER_SEARCH) {
        spans.push(body.spanAt(next));
        next = spans.at(-1)![1];
      }
      await held.find(spans);
      for (const [start, end] of spans) {
        const block = held.at(start);
        if (!block && !body.layout.resumable) return start;
        if (!block) missing ??= start;
        // A body of unknown length ends with a short block.
        else if (block.sizeBytes < end - start) return missing;
      }
    }
    return missing;
  }

  private async nextChunk(): Promise<Uint8Array | undefined> {
    while (this.position < this.end && !this.cancelled) {
      const { stream, end, stored } = (this.piece ??= await this.nextPieceOrRest());
      if (this.cancelled) break;
      let chunk: Uint8Array | undefined;
      try {
        chunk = await stream.read();
      } catch (error) {
        // The node that was sending the block may have died; another can send the rest.
        if (++this.retries > MAX_RETRIES || this.cancelled) throw error;
        this.piece = undefined;
        continue;
      }
      if (chunk) {
        this.position += chunk.length;
        if (this.checksum !== undefined) this.checksum = crc32(chunk, this.checksum);
        // A client that has the whole body may ask for it again at once, and should find it cached.
        if (this.position === this.body.sizeBytes) await stored;
        return chunk;
      }
      await stored;
      if (this.position < end && this.body.sizeBytes !== undefined && !this.cancelled)
        throw new Error('the source ended before the object did');
      if (this.position < end) break;
      this.piece = undefined;
      this.retries = 0;
    }
    return undefined;
  }

  private async nextPieceOrRest(): Promise<Piece> {
    try {
      return await this.nextPiece();
    } catch (error) {
      if (await this.isCachedByNow()) return this.nextPieceOrRest();
      if (!(error instanceof LoadError) || error.code !== 'gone') throw error;
      return { stream: await this.restOfNewResponse(), end: this.end };
    }
  }

  /** The source cannot give the next block, but a faster download may have stored it since this one began. */
  private async isCachedByNow(): Promise<boolean> {
    const [start] = this.body.spanAt(this.position);
    if (this.cancelled || this.searchedAgainAt === start || this.held.at(start)) return false;
    this.searchedAgainAt = start;
    await this.findCached(start);
    if (this.cancelled) this.held.release();
    if (this.cancelled || !this.held.at(start)) return false;
    this.retries = 0;
    return true;
  }

  /** The rest of the block at the position. */
  private async nextPiece(): Promise<Piece> {
    const span = this.body.spanAt(this.position);
    const [start, blockEnd] = span;
    const end = Math.min(blockEnd, this.end);
    const cut = (block: Body) => toStream(sliceBody(block, this.position - start, end - start));
    if (start >= this.plannedEnd) return { stream: cut((await this.body.get(span)).body), end };

    const held = this.retries === 0 ? this.held.at(start) : undefined;
    const whole = held && (await this.cachedBlock(span, held.hold));
    if (whole) return { stream: cut(whole), end };
    if (held?.pinned) {
      const heldEnd = Math.min(end - start, held.sizeBytes);
      return { stream: this.pieceByPiece(held.hold, start, this.position - start, heldEnd), end };
    }

    const { bytes, stored } = keptWhileRead(this.body, span, await this.feed.block(...span));
    if (stored) this.storing = stored;
    return { stream: cut(bytes), end, stored };
  }

  /**
   * Gets the block through the cache, so that the request is counted. Undefined if that fails, or if there is no memory
   * here for the block.
   */
  private async cachedBlock(span: BlockSpan, hold: Hold): Promise<Body | undefined> {
    const { body } = this;
    const { pinned, onDisk } = this.held.at(span[0])!;
    const isPinnedHere = hold.node === body.service.nodeId && !onDisk;
    const release = body.service.space.work.reserve(isPinnedHere ? 0 : span[1] - span[0]);
    if (!release && !isPinnedHere && pinned) {
      if (this.position === this.start)
        this.firstCached = { ...body.found, provenance: onDisk ? 'disk' : 'peer' };
      return undefined;
    }
    const found = await body.getCached(span).catch(() => undefined);
    if (!found) return void release?.();
    if (this.position === this.start) this.firstCached = found;
    if (found.ownsBody) this.ownMemory = (found.body as Uint8Array).buffer;
    return withEnd(toStream(found.body), () => release?.());
  }

  private pieceByPiece(hold: Hold, start: number, from: number, to: number): ByteStream {
    return {
      read: async () => {
        if (from >= to) return undefined;
        const piece = await this.body.service.readHeld(
          hold,
          start,
          from,
          Math.min(from + PIECE_BYTES, to),
        );
        from += piece.length;
        return piece;
      },
      cancel: () => (from = to),
    };
  }

  /** The last resort, as when a node has died: a new response will do if it starts with the very bytes that were sent. */
  private async restOfNewResponse(): Promise<ByteStream> {
    const changed = new LoadError('the object changed while it was being read', 'changed');
    const { hasDigest, sizeBytes = Infinity } = this.body;
    // Only one who reads to the end learns whether the response has its digest.
    if (hasDigest ? this.end < sizeBytes : this.checksum === undefined) throw changed;
    const cursor = new Cursor(toStream(await this.body.readAgain()));
    const rest = {
      read: () => cursor.readBetween(this.position, this.end),
      cancel: () => cursor.cancel(),
    };
    if (this.checksum === undefined) return rest;
    let checksum = 0;
    for (
      let chunk;
      !this.cancelled && (chunk = await cursor.readBetween(this.start, this.position));
    )
      checksum = crc32(chunk, checksum);
    if (checksum === this.checksum) return rest;
    discard(rest);
    throw changed;
  }
}
