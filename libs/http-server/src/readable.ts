import { Readable } from 'node:stream';
import type { ByteStream } from '@covey/bytes';

export function fromReadable(
  readable: Readable,
  cancel = (): unknown => readable.destroy(),
): ByteStream {
  // An error between two reads is given to the next one.
  readable.on('error', () => undefined);
  const chunks = readable.iterator({ destroyOnReturn: false }) as AsyncIterator<
    Uint8Array,
    undefined
  >;
  return { read: async () => (await chunks.next()).value, cancel };
}

export function toReadable(stream: ByteStream): Readable {
  return new Readable({
    read() {
      stream.read().then(
        (chunk) => this.push(chunk ?? null),
        (error: Error) => this.destroy(error),
      );
    },
    destroy(error, done) {
      stream.cancel();
      done(error);
    },
  });
}
