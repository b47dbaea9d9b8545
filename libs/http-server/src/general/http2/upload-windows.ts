import type { Http2Session, Http2Stream } from 'node:http2';
import { DEFAULT_WINDOW_BYTES } from '../../http2/frames.ts';
import { limits } from '../../limits.ts';

/** What an upload may hold with the default window, since Node reads a little ahead. */
const ORDINARY_UNREAD_BYTES = 3 * DEFAULT_WINDOW_BYTES;
const CHECK_EVERY_MS = 100;

/**
 * An upload moves one window for each round trip, so it needs a wide one. But a window is also what a
 * stream buffers when the origin is slow, and Node's connection window does not bound the sum. So
 * windows are widened only while a connection uploads, to its share of one budget.
 */
export class UploadWindows {
  private readonly uploads = new Map<Http2Session, Set<Http2Stream>>();
  private count = 0;
  private unreadBytes = 0;
  private timer: NodeJS.Timeout | undefined;

  watch(session: Http2Session): void {
    session.on('localSettings', () => this.resize(session));
  }

  add(session: Http2Session, stream: Http2Stream): void {
    const streams = this.uploads.get(session) ?? new Set();
    if (streams.size === 0) session.setLocalWindowSize(2 * limits.http2ConnectionUploadBytes);
    this.uploads.set(session, streams.add(stream));
    this.count++;
    this.timer ??= setInterval(() => this.check(), CHECK_EVERY_MS).unref();
    stream.once('close', () => {
      this.count--;
      streams.delete(stream);
      if (streams.size === 0) this.uploads.delete(session);
      this.resize(session);
    });
    this.resize(session);
  }

  private windowBytesFor(session: Http2Session): number {
    const streams = this.uploads.get(session);
    if (!streams || this.unreadBytes >= limits.http2UploadBytes) return DEFAULT_WINDOW_BYTES;
    const shareBytes = Math.min(
      limits.http2ConnectionUploadBytes / streams.size,
      limits.http2UploadBytes / this.count,
    );
    // Powers of two, so that not every upload that comes or goes costs a SETTINGS frame.
    return Math.max(DEFAULT_WINDOW_BYTES, 2 ** Math.floor(Math.log2(shareBytes)));
  }

  private resize(session: Http2Session): void {
    if (session.destroyed || session.pendingSettingsAck) return;
    const initialWindowSize = this.windowBytesFor(session);
    if (initialWindowSize !== session.localSettings.initialWindowSize)
      session.settings({ initialWindowSize });
  }

  private check(): void {
    const full = [...this.uploads.values()]
      .flatMap((streams) => [...streams])
      .filter((stream) => stream.readableLength > ORDINARY_UNREAD_BYTES)
      .sort((a, b) => a.readableLength - b.readableLength);
    this.unreadBytes = full.reduce((sum, stream) => sum + stream.readableLength, 0);
    // A narrower window takes nothing back, and binds only a client that acknowledges it.
    while (this.unreadBytes > limits.http2UnreadBytes) {
      const fullest = full.pop()!;
      this.unreadBytes -= fullest.readableLength;
      fullest.destroy(new Error('too much of the uploads is waiting for the origin'));
    }
    for (const session of this.uploads.keys()) this.resize(session);
    if (this.count > 0) return;
    clearInterval(this.timer);
    this.timer = undefined;
  }
}
