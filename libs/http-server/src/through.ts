import type { Transform } from 'node:stream';
import type { ByteStream } from '@covey/bytes';

/** The bytes that a transform, such as a compressor, makes of a stream. */
export function through(source: ByteStream, transform: Transform): ByteStream {
  const write = (chunk: Uint8Array) => new Promise((resolve) => transform.write(chunk, resolve));
  const pump = async (): Promise<void> => {
    for (let chunk; !transform.destroyed && (chunk = await source.read());) await write(chunk);
    transform.end();
  };
  // The reader is told of an error by its next read.
  transform.on('error', () => undefined).on('close', () => source.cancel());
  pump().catch((error: unknown) => transform.destroy(error as Error));
  const chunks = transform[Symbol.asyncIterator]() as AsyncIterator<Uint8Array, undefined>;
  return {
    read: async () => (await chunks.next()).value,
    cancel() {
      transform.destroy();
      source.cancel();
    },
  };
}
