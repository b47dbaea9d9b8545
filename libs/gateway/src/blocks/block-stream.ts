import { createHash, type Hash } from 'node:crypto';
import { Cursor, discard, sliceBody, toStream, type Body, type ByteStream } from '@covey/bytes';
import { LoadError } from '@covey/object-space';

const MAX_RETRIES = 2;

export interface Blocks {
  readonly blockBytes: number;
  readonly sizeBytes: number | undefined;
  readonly resumable: boolean;
  /** The block that starts here. */
  block(start: number, wantedEnd: number): Promise<Body>;
  /** The whole body, read anew and past the cache. */
  again(): Promise<Body>;
}

/** A stretch of a large body, gathered block by block. */
export class BlockStream implements ByteStream {
  private position: number;
  private piece: { readonly stream: ByteStream; readonly end: number } | undefined;
  /** Of what has been read, if nothing else could prove a second response to be the same. */
  private readonly digest: Hash | undefined;
  private retries = 0;
  private cancelled = false;

  constructor(
    private readonly blocks: Blocks,
    private readonly start: number,
    private readonly end: number,
  ) {
    this.position = start;
    this.digest = blocks.resumable ? undefined : createHash('sha1');
  }

  /** Gets the block at the position, unless that is at hand. */
  async open(): Promise<void> {
    if (this.piece) return;
    const { blockBytes } = this.blocks;
    const blockStart = this.position - (this.position % blockBytes);
    try {
      const end = Math.min(blockStart + blockBytes, this.end);
      const block = await this.blocks.block(blockStart, this.end);
      this.piece = {
        stream: toStream(sliceBody(block, this.position - blockStart, end - blockStart)),
        end,
      };
    } catch (error) {
      if (!(error instanceof LoadError) || error.code !== 'gone') throw error;
      this.piece = { stream: await this.resume(), end: this.end };
    }
    if (this.cancelled) this.cancel();
  }

  async read(): Promise<Uint8Array | undefined> {
    while (this.position < this.end && !this.cancelled) {
      await this.open();
      const { stream, end } = this.piece!;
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
        this.digest?.update(chunk);
        return chunk;
      }
      if (this.position < end && this.blocks.sizeBytes !== undefined && !this.cancelled)
        throw new Error('a block was short');
      if (this.position < end) break;
      this.piece = undefined;
      this.retries = 0;
    }
    this.cancel();
    return undefined;
  }

  cancel(): void {
    this.cancelled = true;
    this.piece?.stream.cancel();
  }

  /** If a new response starts with the very bytes that were sent, the client gets all of that one. */
  private async resume(): Promise<ByteStream> {
    const cursor = new Cursor(toStream(await this.blocks.again()));
    const rest = {
      read: () => cursor.readBetween(this.position, this.end),
      cancel: () => cursor.cancel(),
    };
    const digest = createHash('sha1');
    for (
      let chunk;
      !this.cancelled && (chunk = await cursor.readBetween(this.start, this.position));
    )
      digest.update(chunk);
    if (digest.digest().equals(this.digest!.copy().digest())) return rest;
    discard(rest);
    throw new LoadError('the object changed while it was being read', 'changed');
  }
}
