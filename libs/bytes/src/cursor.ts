import { toStream, type Body, type ByteStream } from './byte-stream.ts';

/** Reads one stream as a series of shorter ones, one after another. */
export class Cursor {
  private rest: Uint8Array | undefined;

  /** `position` is the offset, in the whole object, of the next byte. */
  constructor(
    private readonly source: ByteStream,
    public position = 0,
  ) {}

  /** At most `maxBytes`, or undefined at the end of the source. */
  async read(maxBytes: number): Promise<Uint8Array | undefined> {
    const chunk = this.rest ?? (await this.source.read());
    if (!chunk) return undefined;
    this.rest = chunk.length > maxBytes ? chunk.subarray(maxBytes) : undefined;
    this.position += Math.min(chunk.length, maxBytes);
    return this.rest ? chunk.subarray(0, maxBytes) : chunk;
  }

  /** The bytes from `start` up to, but not including, `end`. Fewer if the source ends before. */
  async readBetween(start: number, end: number): Promise<Uint8Array | undefined> {
    while (this.position < start) if (!(await this.read(start - this.position))) return undefined;
    return this.position < end ? this.read(end - this.position) : undefined;
  }

  cancel(): void {
    this.rest = undefined;
    this.source.cancel();
  }
}

/** The bytes of a body from `start` up to, but not including, `end`. */
export function sliceBody(body: Body, start: number, end: number): Body {
  if (body instanceof Uint8Array) return body.subarray(start, end);
  const cursor = new Cursor(body);
  return {
    async read() {
      const chunk = await cursor.readBetween(start, end);
      if (!chunk) cursor.cancel();
      return chunk;
    },
    cancel: () => cursor.cancel(),
  };
}

/** Bodies end to end. Each is asked for only when the one before it has been read. */
export function concatBodies(next: () => Body | undefined | Promise<Body | undefined>): ByteStream {
  let current: ByteStream | undefined;
  let cancelled = false;
  return {
    async read() {
      while (!cancelled) {
        const chunk = await current?.read();
        if (chunk || cancelled) return chunk;
        const body = await next();
        if (!body) return undefined;
        current = toStream(body);
      }
      current?.cancel();
      return undefined;
    },
    cancel() {
      cancelled = true;
      current?.cancel();
    },
  };
}
