/**
 * Bytes that arrive over time. Nothing is read until `read` is called, which is the backpressure.
 * Whoever holds a stream must read it to its end or cancel it.
 */
export interface ByteStream {
  /** The next chunk, or undefined at the end. Rejects if the bytes were cut short. One at a time. */
  read(): Promise<Uint8Array | undefined>;
  /** Frees what feeds the stream. Safe at any time, also twice or during a read. */
  cancel(): void;
  /** Says that nothing refers to a chunk any more, so that its memory can be used again. A wrapper leaves this out. */
  recycle?(chunk: Uint8Array): void;
  /** Takes all the bytes at once, if none has been read and all are at hand. A wrapper leaves this out. */
  takeWhole?(): Uint8Array | undefined;
  /** The fields that followed the bytes, as name, value, name, value; known at the end. */
  trailers?(): readonly string[] | undefined;
}

export type Body = Uint8Array | ByteStream;

export const NO_BYTES: Uint8Array = new Uint8Array(0);

export function isStream(body: Body): body is ByteStream {
  return (body as Partial<ByteStream>).read !== undefined;
}

export function toStream(body: Body): ByteStream {
  if (isStream(body)) return body;
  let rest = body.length > 0 ? body : undefined;
  const takeWhole = (): Uint8Array | undefined => {
    const whole = rest;
    rest = undefined;
    return whole;
  };
  return {
    read: () => Promise.resolve(takeWhole()),
    takeWhole,
    cancel() {
      rest = undefined;
    },
  };
}

export function discard(body: Body): void {
  if (isStream(body)) body.cancel();
}

/** The same bytes, with a call when they have ended, failed or been cancelled. It may come twice. */
export function withEnd(stream: ByteStream, onEnd: () => void): ByteStream {
  return {
    async read() {
      let chunk: Uint8Array | undefined;
      try {
        return (chunk = await stream.read());
      } finally {
        if (!chunk) onEnd();
      }
    },
    cancel() {
      stream.cancel();
      onEnd();
    },
    trailers: () => stream.trailers?.(),
  };
}

/** Copies chunks into memory of their own, so that keeping the result pins nothing else. */
export function joinChunks(chunks: readonly Uint8Array[]): Uint8Array {
  const joined = Buffer.allocUnsafeSlow(chunks.reduce((sum, chunk) => sum + chunk.length, 0));
  let offset = 0;
  for (const chunk of chunks) {
    joined.set(chunk, offset);
    offset += chunk.length;
  }
  return joined;
}

export async function collect(body: Body): Promise<Uint8Array> {
  if (!isStream(body)) return body;
  const chunks: Uint8Array[] = [];
  for (let chunk; (chunk = await body.read());) chunks.push(chunk);
  return joinChunks(chunks);
}

/** The same bytes in memory of their own, copied only if they are a slice of something larger. */
export function ownBytes(bytes: Uint8Array): Uint8Array {
  if (bytes.length === 0) return NO_BYTES;
  return bytes.length === bytes.buffer.byteLength ? bytes : joinChunks([bytes]);
}
