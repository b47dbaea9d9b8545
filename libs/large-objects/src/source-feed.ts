import { Cursor, toStream, type ByteStream } from '@covey/bytes';
import { NEAR_BYTES, type Followed } from './transfers.ts';

interface Open {
  readonly cursor: Cursor;
  readonly ignoresRanges: boolean;
}

/**
 * Reads a download's uncached blocks from the source. The first response is opened before the client's head is sent and
 * stays open, because it is the only way to the old bytes if the object changes.
 */
export class SourceFeed {
  private first: Open | undefined;
  private latest: Open | undefined;
  private closed = false;

  /** `follow` gives the bytes from there to the end of the download. */
  constructor(private readonly follow: (start: number) => Promise<Followed>) {}

  async open(start: number): Promise<void> {
    this.first = this.latest = await this.openAt(start);
  }

  /** A block's bytes. They must be read, or the feed closed, before the next is asked for. */
  async block(start: number, end: number): Promise<ByteStream> {
    const { cursor } = await this.reach(start);
    return {
      read: () =>
        cursor.readBetween(start, end).catch((error: unknown) => {
          if (this.first?.cursor === cursor) this.first = undefined;
          if (this.latest?.cursor === cursor) this.latest = this.first;
          throw error;
        }),
      cancel: () => undefined,
    };
  }

  close(): void {
    this.closed = true;
    this.first?.cursor.cancel();
    this.latest?.cursor.cancel();
  }

  /**
   * Finds a response that can give the byte at `start`. To skip a long run of cached blocks it makes a new request, and
   * reads on if that fails.
   */
  private async reach(start: number): Promise<Open> {
    const { first, latest } = this;
    const gapBytes = latest ? start - latest.cursor.position : -1;
    if (latest && gapBytes >= 0 && (gapBytes <= NEAR_BYTES || latest.ignoresRanges)) return latest;
    try {
      this.latest = await this.openAt(start);
      if (latest !== first) latest?.cursor.cancel();
      return this.latest;
    } catch (error) {
      const behind = [latest, first].find((each) => each && each.cursor.position <= start);
      if (!behind) throw error;
      if (behind !== latest) latest?.cursor.cancel();
      return (this.latest = { cursor: behind.cursor, ignoresRanges: true });
    }
  }

  private async openAt(start: number): Promise<Open> {
    const { body, ignoresRanges } = await this.follow(start);
    const cursor = new Cursor(toStream(body), start);
    if (this.closed) cursor.cancel();
    return { cursor, ignoresRanges };
  }
}
