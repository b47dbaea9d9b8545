import type { ServerHttp2Stream } from 'node:http2';
import { limits } from '../../limits.ts';

const MIN_PRUNED = 256;

/** Silence is the client's fault only while it owes a body or has bytes to take. */
function endIfClientIsSlow(this: ServerHttp2Stream): void {
  if (!this.state.remoteClose || this.writableLength > 0)
    this.destroy(new Error('the client is too slow'));
}

/** Gives a deadline to the streams that last. Most end at once, and a timer would be a tenth of their cost. */
export class SlowStreams {
  private young: ServerHttp2Stream[] = [];
  private pruneAt = MIN_PRUNED;

  add(stream: ServerHttp2Stream): void {
    if (this.young.push(stream) < this.pruneAt) return;
    // A stream that is kept until the next sweep would outlive the cheap collections of garbage.
    this.young = this.young.filter(({ destroyed }) => !destroyed);
    this.pruneAt = this.young.length + MIN_PRUNED;
  }

  sweep(): void {
    for (const stream of this.young) {
      if (!stream.destroyed)
        stream.on('timeout', endIfClientIsSlow).setTimeout(limits.sendTimeoutMs);
    }
    this.young = [];
    this.pruneAt = MIN_PRUNED;
  }
}
