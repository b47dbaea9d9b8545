import { Budget } from './budget.ts';
import { toStream, type ByteStream } from './byte-stream.ts';

/** What all the starts that are still arriving may hold, so that slow senders cannot fill the memory. */
const arriving = new Budget(8 * 1024 * 1024);

export interface StreamStart {
  readonly bytes: Buffer;
  /** Whether the stream has ended, within the limit. */
  readonly isWhole: boolean;
}

/** Reads a stream until it ends, has given more than `maxBytes`, or memory is short. */
export async function readStart(stream: ByteStream, maxBytes: number): Promise<StreamStart> {
  // One growing buffer, since a chunk of one byte may pin all that was read from the socket with it.
  let room = Buffer.alloc(0);
  let sizeBytes = 0;
  try {
    while (sizeBytes <= maxBytes && !arriving.isSpent) {
      const chunk = await stream.read();
      if (!chunk) return { bytes: room.subarray(0, sizeBytes), isWhole: true };
      if (sizeBytes + chunk.length > room.length) {
        arriving.charge(room.length + chunk.length);
        room = Buffer.concat([room], 2 * room.length + chunk.length);
      }
      room.set(chunk, sizeBytes);
      sizeBytes += chunk.length;
    }
    return { bytes: room.subarray(0, sizeBytes), isWhole: false };
  } finally {
    arriving.release(room.length);
  }
}

/** The whole stream again, from its start and the rest. */
export function withStart({ bytes, isWhole }: StreamStart, rest: ByteStream): ByteStream {
  const first = toStream(bytes);
  if (isWhole) return first;
  return {
    read: async () => (await first.read()) ?? rest.read(),
    cancel: () => rest.cancel(),
    trailers: () => rest.trailers?.(),
  };
}
