import type { ByteStream } from '@covey/bytes';
import { causeOf } from '@covey/telemetry';
import { Kind } from './frames.ts';
import type { Wire } from './wire.ts';

/** How far a stream may run ahead of its reader. One slow reader must not stall the shared socket. */
const WINDOW_BYTES = 512 * 1024;

/** Sends a body in chunks, no faster than the far reader takes them. */
export class OutgoingStream {
  private creditBytes = WINDOW_BYTES;
  private cancelled = false;
  private wake: (() => void) | undefined;

  constructor(private readonly source: ByteStream) {}

  async pump(wire: Wire, callId: number): Promise<void> {
    try {
      while (!this.cancelled) {
        if (this.creditBytes <= 0) {
          await new Promise<void>((resolve) => (this.wake = resolve));
          continue;
        }
        const chunk = await this.source.read();
        if (!chunk)
          return wire.send(Kind.end, callId, JSON.stringify(this.source.trailers?.() ?? []));
        this.creditBytes -= chunk.length;
        wire.send(Kind.chunk, callId, '', chunk);
      }
    } catch (error) {
      wire.send(Kind.abort, callId, causeOf(error));
    }
  }

  credit(bytes: number): void {
    this.creditBytes += bytes;
    this.wake?.();
  }

  cancel(): void {
    this.cancelled = true;
    this.source.cancel();
    this.wake?.();
  }
}

/** The reading end of an `OutgoingStream`. */
export class IncomingStream implements ByteStream {
  private readonly chunks: Uint8Array[] = [];
  private takenBytes = 0;
  private trailerFields: readonly string[] = [];
  private ending: 'open' | 'whole' | Error = 'open';
  private wake: (() => void) | undefined;

  constructor(
    private readonly wire: Wire,
    private readonly callId: number,
    private readonly onEnded: () => void,
  ) {}

  async read(): Promise<Uint8Array | undefined> {
    while (this.chunks.length === 0 && this.ending === 'open') {
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
    const chunk = this.chunks.shift();
    if (!chunk && this.ending instanceof Error) throw this.ending;
    this.takenBytes += chunk?.length ?? 0;
    if (this.takenBytes >= WINDOW_BYTES / 4 && this.ending === 'open') {
      this.wire.send(Kind.credit, this.callId, String(this.takenBytes));
      this.takenBytes = 0;
    }
    return chunk;
  }

  cancel(): void {
    if (this.ending === 'open') this.wire.send(Kind.cancel, this.callId);
    this.chunks.length = 0;
    this.end(new Error('the body was cancelled'));
  }

  push(chunk: Uint8Array): void {
    this.chunks.push(chunk);
    this.wake?.();
  }

  trailers(): readonly string[] {
    return this.trailerFields;
  }

  finish(trailers: readonly string[]): void {
    this.trailerFields = trailers;
    this.end();
  }

  end(failure?: Error): void {
    if (this.ending !== 'open') return;
    this.ending = failure ?? 'whole';
    this.onEnded();
    this.wake?.();
  }
}
