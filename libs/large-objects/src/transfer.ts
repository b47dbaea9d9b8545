import { SharedStream, type Budget, type ByteStream, type Overflow } from '@covey/bytes';

/** This many bytes behind the fastest reader stay in memory, for slower readers and for those about to join. */
const WINDOW_BYTES = 2 * 1024 * 1024;

/** Whether a purge has come since the source was asked, after which no request may join its response. */
export type PurgeWatch = (tags: readonly string[] | undefined) => boolean;

/** A source's response with a stretch of a large body. */
export interface Stretch {
  readonly body: ByteStream;
  readonly start: number;
  /** Just past its last byte; infinite if the length is unknown. */
  readonly end: number;
  /** The source was asked for a range and sent the whole, so asking again reaches no block sooner. */
  readonly ignoresRanges: boolean;
  readonly isPurged: PurgeWatch;
}

/** A response that a source is still sending, shared by all the downloads that need it. */
export class Transfer {
  readonly shared: SharedStream;
  /** How many sweeps in a row have found that it did not move. */
  idleSweeps = 0;
  /** The downloads that have joined it. The reader of a first block that comes with the head is not among them. */
  readonly followers = new Set<ByteStream>();
  private sweptPosition = -1;

  constructor(
    readonly stretch: Stretch,
    budget: Budget,
    overflow: Overflow,
    onLastReaderGone: () => void,
  ) {
    // Bytes kept for future readers may use only half of the budget, to leave room for bodies that are being stored.
    const keepsPassed = (sizeBytes: number) =>
      sizeBytes <= WINDOW_BYTES &&
      this.idleSweeps === 0 &&
      budget.usedBytes < budget.limitBytes / 2;
    this.shared = new SharedStream(
      stretch.body,
      {
        budget,
        keepsPassed,
        overflow: { to: overflow, maxLagBytes: WINDOW_BYTES },
        onLastReaderGone,
      },
      stretch.start,
    );
  }

  /** Whether one more reader could leave another so far behind that the bytes between them need a file. */
  get needsFileToShare(): boolean {
    return this.followers.size > 0 && this.stretch.end - this.stretch.start > WINDOW_BYTES;
  }

  covers(start: number, end: number, tags: readonly string[] | undefined): boolean {
    const { shared, stretch } = this;
    return (
      shared.state !== 'failed' &&
      shared.start <= start &&
      stretch.end >= end &&
      !stretch.isPurged(tags)
    );
  }

  sweep(): void {
    const { shared } = this;
    this.idleSweeps = shared.position === this.sweptPosition ? this.idleSweeps + 1 : 0;
    this.sweptPosition = shared.position;
    shared.trim();
  }
}
