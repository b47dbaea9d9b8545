import type { Socket } from 'node:net';
import { Readable } from 'node:stream';

/**
 * A `push` for a socket, which hands a chunk to `take` where the stream would only emit it at once. The stream's event,
 * and the tick that it schedules for each read, took a tenth of a hit's time. `take` must listen for `data` too.
 */
export function interceptReads(socket: Socket, take: (chunk: Buffer) => void): Socket['push'] {
  return (chunk: Buffer | null) => {
    if (chunk === null || !socket.readableFlowing || socket.readableLength > 0)
      return Readable.prototype.push.call(socket, chunk);
    take(chunk);
    return true;
  };
}
