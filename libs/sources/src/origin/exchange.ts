import { joinChunks, type ByteStream } from '@covey/bytes';
import { endToEndFields, filterFields, toFieldMap, trimBlanks } from '@covey/http-cache';
import type { Dispatcher } from 'undici';
import type { SourceRequest, SourceResponse } from '../source.ts';

const MAX_BUFFERED_BYTES = 256 * 1024;

/** Receives one response from undici, and is its body: the socket is paused while no one reads. */
class Receiver implements Dispatcher.DispatchHandler, ByteStream {
  private controller: Dispatcher.DispatchController | undefined;
  private readonly chunks: Uint8Array[] = [];
  private bufferedBytes = 0;
  private ending: 'open' | 'whole' | Error = 'open';
  private wake: (() => void) | undefined;
  private answered = false;

  constructor(
    private readonly resolve: (response: SourceResponse) => void,
    private readonly reject: (error: Error) => void,
  ) {}

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.controller = controller;
    if (this.ending instanceof Error) controller.abort(this.ending);
  }

  onResponseStart(controller: Dispatcher.DispatchController, status: number): void {
    if (status < 200) return;
    const raw = (controller.rawHeaders as Buffer[]).map((bytes) =>
      trimBlanks(bytes.toString('latin1')),
    );
    // RFC 9112, 6.3: a transfer coding overrides the length.
    const coded = toFieldMap(raw).has('transfer-encoding');
    const fields = filterFields(endToEndFields(raw), (name) => !coded || name !== 'content-length');
    this.answered = true;
    // A body that came with its head is given whole, which spares it the cost of streaming.
    queueMicrotask(() =>
      this.resolve({
        status,
        fields,
        body:
          this.ending === 'whole' && this.trailers().length === 0 ? joinChunks(this.chunks) : this,
      }),
    );
  }

  onResponseData(controller: Dispatcher.DispatchController, chunk: Buffer): void {
    // A parser that is resumed gives an empty chunk first, and must not be paused again for that.
    if (chunk.length === 0) return controller.resume();
    this.chunks.push(chunk);
    this.bufferedBytes += chunk.length;
    if (this.bufferedBytes >= MAX_BUFFERED_BYTES) controller.pause();
    this.wake?.();
  }

  onResponseEnd(): void {
    this.ending = 'whole';
    this.wake?.();
  }

  onResponseError(_controller: unknown, error: Error): void {
    if (this.ending === 'open') this.ending = error;
    if (!this.answered) this.reject(error);
    this.wake?.();
  }

  async read(): Promise<Uint8Array | undefined> {
    while (this.chunks.length === 0 && this.ending === 'open') {
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
    const chunk = this.chunks.shift();
    if (!chunk && this.ending instanceof Error) throw this.ending;
    this.bufferedBytes -= chunk?.length ?? 0;
    if (this.bufferedBytes === 0) this.controller?.resume();
    return chunk;
  }

  trailers(): string[] {
    return ((this.controller?.rawTrailers ?? []) as Buffer[]).map((bytes) =>
      bytes.toString('latin1'),
    );
  }

  cancel(): void {
    if (this.ending !== 'open') return;
    const reason = new Error('the response is no longer wanted');
    this.onResponseError(undefined, reason);
    this.controller?.abort(reason);
  }
}

export function exchange(
  dispatcher: Dispatcher,
  options: Dispatcher.DispatchOptions,
  whenGone?: SourceRequest['whenGone'],
): Promise<SourceResponse> {
  let stopWatching: (() => void) | undefined;
  return new Promise<SourceResponse>((resolve, reject) => {
    const receiver = new Receiver(resolve, reject);
    stopWatching = whenGone?.(() => receiver.cancel());
    dispatcher.dispatch(options, receiver);
  }).finally(() => stopWatching?.());
}
