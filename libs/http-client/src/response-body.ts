import { buffers, type ByteStream } from '@covey/bytes';

interface Feed {
  resume(): void;
  abort(): void;
}

/** A response's body, between the connection and whoever reads it. More is read only when asked for. */
export class ResponseBody implements ByteStream {
  private readonly chunks: Uint8Array[] = [];
  private ending: 'open' | 'whole' | Error = 'open';
  private fields: readonly string[] | undefined;
  private wake: (() => void) | undefined;

  constructor(private readonly feed: Feed) {}

  add(chunk: Uint8Array): void {
    this.chunks.push(chunk);
    this.wake?.();
  }

  end(ending: 'whole' | Error, trailers?: readonly string[]): void {
    this.ending = ending;
    this.fields = trailers;
    this.wake?.();
  }

  async read(): Promise<Uint8Array | undefined> {
    while (this.chunks.length === 0 && this.ending === 'open') {
      await new Promise<void>((resolve) => {
        this.wake = resolve;
        this.feed.resume();
      });
    }
    const chunk = this.chunks.shift();
    if (!chunk && this.ending instanceof Error) throw this.ending;
    return chunk;
  }

  recycle(chunk: Uint8Array): void {
    buffers.giveBack(chunk);
  }

  cancel(): void {
    if (this.ending === 'open') this.feed.abort();
  }

  trailers(): readonly string[] | undefined {
    return this.fields;
  }
}
