import { SourceFailure } from '@covey/sources';
import type { ByteStream } from '@covey/bytes';
import { formatSize } from '@covey/config';
import { errorResponse, type HttpRequest, type HttpResponse } from '@covey/http-server';

export const tooLarge = (maxBytes: number): HttpResponse =>
  errorResponse(413, `The request's body is larger than ${formatSize(maxBytes)}.`);

/** `max-body` for a body of unknown length. One that grows too large ends its exchange with the source, as if the client had left. */
export class BodyLimit {
  isExceeded = false;

  constructor(readonly maxBytes: number) {}

  watch(request: HttpRequest, body: ByteStream): HttpRequest {
    const listeners = new Set<() => void>();
    let readBytes = 0;
    const read = async () => {
      const chunk = await body.read();
      readBytes += chunk?.length ?? 0;
      if (readBytes <= this.maxBytes) return chunk;
      this.isExceeded = true;
      for (const listener of [...listeners]) listener();
      throw new SourceFailure("the request's body is too large", 'unwanted');
    };
    const whenGone = (listener: () => void) => {
      const stopWatching = request.whenGone(listener);
      listeners.add(listener);
      return () => {
        listeners.delete(listener);
        stopWatching();
      };
    };
    return { ...request, body: { read, cancel: () => body.cancel() }, whenGone };
  }
}
