import type { Allowance } from './allowance.ts';
import type { FrameWriter } from './frame-writer.ts';
import { DEFAULT_WINDOW_BYTES } from './frames.ts';

interface Sending {
  readonly urgency: number;
  readonly canSend: boolean;
  isQueued: boolean;
  send(): void;
}

/**
 * Shares a connection among its responses. The most urgent go first (RFC 9218, 10), and equally urgent ones take turns
 * frame by frame, so that a download holds up no stylesheet.
 */
export class Scheduler {
  /** The connection's flow-control window. */
  windowBytes = DEFAULT_WINDOW_BYTES;
  /** For how long no stream has sent data, as the sweep adds it up. */
  quietMs = 0;
  private readonly queue: Sending[] = [];

  /** `onPending` is called when there is something for `fill` to do. */
  constructor(
    readonly writer: FrameWriter,
    readonly allowance: Allowance,
    private readonly onPending: () => void,
  ) {}

  get isIdle(): boolean {
    return this.queue.length === 0;
  }

  /** Call it whenever a stream may have become able to send. */
  offer(stream: Sending): void {
    if (stream.isQueued || !stream.canSend) return;
    stream.isQueued = true;
    if (this.queue.push(stream) === 1) this.onPending();
  }

  /** Fills the next write. */
  fill(): void {
    const { queue, writer } = this;
    while (queue.length > 0 && writer.hasRoom) {
      let first = 0;
      for (let i = 1; i < queue.length; i++)
        if (queue[i]!.urgency < queue[first]!.urgency) first = i;
      const stream = first === 0 ? queue.shift()! : queue.splice(first, 1)[0]!;
      if (stream.canSend) stream.send();
      stream.isQueued = stream.canSend;
      if (stream.isQueued) queue.push(stream);
    }
  }

  /** For a stream that is reset, so that those do not pile up before a client that reads nothing. */
  withdraw(stream: Sending): void {
    const index = stream.isQueued ? this.queue.indexOf(stream) : -1;
    if (index >= 0) this.queue.splice(index, 1);
  }

  onDataSent(sizeBytes: number): void {
    this.windowBytes -= sizeBytes;
    if (sizeBytes > 0) this.quietMs = 0;
    this.allowance.onDataSent(sizeBytes);
  }
}
