import { isStream, joinChunks, type Body, type Budget, type ByteStream } from '@covey/bytes';

export interface ReadAheadLimits {
  readonly sizeBytes: number;
  /** If this is undefined, only the source's own deadlines end the wait. */
  readonly waitMs?: number | undefined;
  /** Reading ahead stops at the first chunk for which this returns true. */
  readonly isEnough?: (chunk: Uint8Array) => boolean;
}

type Reading = Promise<Uint8Array | undefined>;

/**
 * Gives the bytes if the body ends within the limits, and otherwise a stream of all of it. Rejects
 * if it is cut short within them.
 */
export async function readAhead(body: Body, work: Budget, limits: ReadAheadLimits): Promise<Body> {
  if (!isStream(body)) return body;
  const { sizeBytes, waitMs, isEnough } = limits;
  const replay = new Replay(body, work);
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<'late'>((resolve) => {
    if (waitMs !== undefined) timer = setTimeout(resolve, waitMs, 'late');
  });
  try {
    for (;;) {
      replay.pending = body.read();
      const chunk = await Promise.race([replay.pending, late]);
      if (chunk === 'late') return replay;
      replay.pending = undefined;
      if (!chunk) return replay.takeHeld();
      replay.hold(chunk);
      if (replay.heldBytes >= sizeBytes || work.isSpent || isEnough?.(chunk)) return replay;
    }
  } catch (error) {
    replay.cancel();
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

/** What was read ahead, and then the rest. */
class Replay implements ByteStream {
  heldBytes = 0;
  /** A read that was under way when the time ran out. */
  pending: Reading | undefined;
  private held: Uint8Array[] = [];

  constructor(
    private readonly rest: ByteStream,
    private readonly work: Budget,
  ) {}

  hold(chunk: Uint8Array): void {
    this.held.push(chunk);
    this.heldBytes += chunk.length;
    this.work.charge(chunk.length);
  }

  takeHeld(): Uint8Array {
    const bytes = this.held.length === 1 ? this.held[0]! : joinChunks(this.held);
    this.dropHeld();
    return bytes;
  }

  read(): Reading {
    const chunk = this.held.shift();
    if (chunk) {
      this.heldBytes -= chunk.length;
      this.work.release(chunk.length);
      return Promise.resolve(chunk);
    }
    const reading = this.pending ?? this.rest.read();
    this.pending = undefined;
    return reading;
  }

  cancel(): void {
    this.dropHeld();
    this.rest.cancel();
  }

  private dropHeld(): void {
    this.work.release(this.heldBytes);
    this.heldBytes = 0;
    this.held = [];
  }
}
