import type { Readable } from 'node:stream';
import type { ByteStream } from '@covey/bytes';

export function fromReadable(
  readable: Readable,
  cancel = (): unknown => readable.destroy(),
  trailers?: ByteStream['trailers'],
): ByteStream {
  // An error between two reads is given to the next one.
  readable.on('error', () => undefined);
  const chunks = readable.iterator({ destroyOnReturn: false }) as AsyncIterator<
    Uint8Array,
    undefined
  >;
  let ended = false;
  return {
    async read() {
      const { value } = await chunks.next();
      ended = value === undefined;
      return value;
    },
    cancel() {
      if (ended) return;
      // While the iterator listens, nothing else can read the rest away.
      void chunks.return?.().catch(() => undefined);
      cancel();
    },
    trailers,
  };
}

/** For a body that the client sends only once it is asked to. */
export function withFirstRead(body: ByteStream, onFirstRead: () => void): ByteStream {
  let asked = false;
  return {
    ...body,
    read() {
      if (!asked) onFirstRead();
      asked = true;
      return body.read();
    },
  };
}
